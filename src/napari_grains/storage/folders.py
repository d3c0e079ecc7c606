"""Replacing some of a folder's files all at once, so that no reader finds it half written.

The new files are written to a hidden folder beside the target. Then the target is renamed aside,
the new folder takes its name, and whatever else the old one held is moved across. `recover`
finishes or undoes this after a kill at any point.

A virus scanner or a share may refuse any of these steps for a while, so each is tried again. Once
the new folder is in place, what cannot be tidied is left for the next time, and is no failure.
"""

import os
import secrets
import shutil
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from napari_grains.writing import patiently, write_synced, writing

_ASIDE = ("old", *(f"old-{n}" for n in range(2, 6)))  # further names, in case one is left over
_SUPERSEDED = ".superseded"  # marks a folder set aside that must never come back


def replace_files(folder: Path, files: Mapping[str, bytes], owned: Collection[str]) -> None:
    """Give `folder` these files. Those named in `owned` are dropped, and all others kept."""
    with writing(folder):
        folder = folder.resolve()
        folder.parent.mkdir(parents=True, exist_ok=True)
        recover(folder, owned)
        _drop_partials(folder)
        is_current = folder.exists() and folder.samefile(".")
        new = _beside(folder, f"new-{secrets.token_hex(4)}")
        patiently(new.mkdir)
        try:
            for name, content in files.items():
                write_synced(new / name, content)
            if folder.exists():
                with suppress(OSError):  # a share may not have modes
                    shutil.copymode(folder, new)
                if is_current:
                    os.chdir(folder.parent)  # Windows renames no folder that a program stands in
                aside = [_beside(folder, name) for name in _ASIDE]
                free = next((place for place in aside if not place.exists()), aside[-1])
                patiently(partial(folder.rename, free))
            patiently(partial(new.rename, folder))
        finally:
            _remove(new)
            recover(folder, owned)
            if is_current:
                os.chdir(folder)


def recover(folder: Path, owned: Collection[str]) -> None:
    """Bring back a folder that was set aside, or else what it held beyond its `owned` files."""
    aside = [old for name in _ASIDE if (old := _beside(folder, name)).is_dir()]
    if not folder.exists():
        whole = [old for old in aside if not (old / _SUPERSEDED).exists()]
        if not whole:
            return
        aside.remove(whole[-1])
        patiently(partial(whole[-1].rename, folder))
    for old in aside:
        with suppress(OSError):
            _empty_into(old, folder, owned)


def _empty_into(old: Path, folder: Path, owned: Collection[str]) -> None:
    # Leftovers have had their time, so they do not hold up every later save.
    attempt = (lambda step: step()) if (old / _SUPERSEDED).exists() else patiently
    with suppress(OSError):
        (old / _SUPERSEDED).touch()
    stuck = False
    for entry in sorted(old.iterdir(), key=lambda entry: entry.name in owned):
        name = entry.name
        try:
            if name in owned and not entry.is_dir():
                attempt(entry.unlink)
            elif name != _SUPERSEDED:
                while os.path.lexists(folder / name):
                    name = f"earlier-{name}"
                attempt(partial(entry.rename, folder / name))
        except OSError:
            stuck = True
    if not stuck:
        attempt(partial((old / _SUPERSEDED).unlink, missing_ok=True))
        try:
            attempt(old.rmdir)
        except OSError:
            (old / _SUPERSEDED).touch()


def _drop_partials(folder: Path) -> None:
    prefix = _beside(folder, "new-").name
    for entry in list(folder.parent.iterdir()):
        if entry.name.startswith(prefix):
            # Renamed first: if its writer is still alive, it must fail rather than publish a part.
            with suppress(OSError):
                shutil.rmtree(entry.rename(_beside(folder, f"new-{secrets.token_hex(4)}")))


def _remove(folder: Path) -> None:
    with suppress(OSError):
        patiently(partial(shutil.rmtree, folder))


def _beside(folder: Path, ending: str) -> Path:
    tag = zlib.crc32(os.fsencode(folder.name))  # the whole name might be too long
    return folder.parent / f".{folder.name[:40]}.{tag:08x}.{ending}"
