"""Writing a file whole or not at all."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from napari_grains.errors import GrainsError

_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # seconds
# Windows reports a file that is in use as any of these, and a delete still under way as the last.
_BUSY = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ENOTEMPTY)


def patiently(step: Callable[[], object]) -> None:
    """Try a rename or a delete for some seconds: a virus scanner or a share may hold the file."""
    for pause in _PAUSES:
        try:
            step()
            return
        except OSError as error:
            if error.errno not in _BUSY:
                raise
        time.sleep(pause)
    step()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Put the system's failure to write `path` in plain words."""
    try:
        yield
    except OSError as error:
        raise GrainsError(
            f"{path} cannot be written ({error.strerror or error}); free some space, close "
            "programs that hold it, or choose another place."
        ) from error


def write_synced(path: Path, content: bytes) -> None:
    """Write through to the disk, since a full network drive may not object any sooner."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    new = path.parent / f".saving-{secrets.token_hex(6)}"
    with writing(path):
        try:
            write_synced(new, content)
            patiently(partial(new.replace, path))
        finally:
            with suppress(OSError):
                patiently(new.unlink)


def is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False
