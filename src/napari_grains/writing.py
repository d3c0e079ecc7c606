"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_grains.errors import GrainsError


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
    partial = path.parent / f".saving-{secrets.token_hex(6)}"
    with writing(path):
        try:
            write_synced(partial, content)
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


def is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False
