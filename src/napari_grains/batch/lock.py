"""One batch at a time in a folder of results."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from napari_grains.errors import GrainsError

LOCK = ".napari-grains.lock"


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the system's lock on a file in `out`. It ends with the process, however that ends."""
    lock = FileLock(out / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise GrainsError(
            f"Another batch is writing to {out}; wait until it has finished, or choose another "
            "folder for the results."
        ) from None
    except (NotImplementedError, OSError):  # some network drives have no locks
        pass
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes it on release instead
            (out / LOCK).unlink()
        lock.release()
