"""Replacing some of a folder's files all at once, so that no reader finds it half written.

The new files are written to a hidden folder beside the target. Then the target is renamed aside,
the new folder takes its name, and whatever else the old one held is moved across. `recover`
finishes or undoes this after a kill at any point.
"""

import os
import secrets
import shutil
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from napari_grains.writing import write_synced, writing


def replace_files(folder: Path, files: Mapping[str, bytes], owned: Collection[str]) -> None:
    """Give `folder` these files. Those named in `owned` are dropped, and all others kept."""
    with writing(folder):
        folder = folder.resolve()
        folder.parent.mkdir(parents=True, exist_ok=True)
        recover(folder, owned)
        _drop_partials(folder)
        is_current = folder.exists() and folder.samefile(".")
        partial = _beside(folder, f"new-{secrets.token_hex(4)}")
        partial.mkdir()
        try:
            for name, content in files.items():
                write_synced(partial / name, content)
            if folder.exists():
                shutil.copymode(folder, partial)
                folder.rename(_beside(folder, "old"))
            partial.rename(folder)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
            recover(folder, owned)
        if is_current:
            os.chdir(folder)


def recover(folder: Path, owned: Collection[str]) -> None:
    """Bring back a folder that was set aside, or else what it held beyond its `owned` files."""
    old = _beside(folder, "old")
    if not old.is_dir():
        return
    if not folder.exists():
        old.rename(folder)
        return
    for entry in sorted(old.iterdir(), key=lambda entry: entry.name in owned):
        if entry.name in owned and not entry.is_dir():
            entry.unlink()
            continue
        name = entry.name
        while os.path.lexists(folder / name):
            name = f"earlier-{name}"
        entry.rename(folder / name)
    old.rmdir()


def _drop_partials(folder: Path) -> None:
    prefix = _beside(folder, "new-").name
    for entry in list(folder.parent.iterdir()):
        if entry.name.startswith(prefix):
            # Renamed first: if its writer is still alive, it must fail rather than publish a part.
            with suppress(OSError):
                shutil.rmtree(entry.rename(_beside(folder, f"new-{secrets.token_hex(4)}")))


def _beside(folder: Path, ending: str) -> Path:
    tag = zlib.crc32(os.fsencode(folder.name))  # the whole name might be too long
    return folder.parent / f".{folder.name[:40]}.{tag:08x}.{ending}"
