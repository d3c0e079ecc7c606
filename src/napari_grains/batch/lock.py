"""One batch at a time in a folder of results."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from napari_grains.errors import GrainsError

LOCK = ".napari-grains.lock"
_TOUCH, _STALE = 20.0, 600.0  # seconds; the second leaves room for clocks that disagree


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the system's lock on a file in `out`. It ends with the process, however that ends.

    On a share without such locks the file itself is the lock, and a crash leaves it behind. So a
    running batch keeps it fresh, and a stale one is removed.
    """
    path, ended = out / LOCK, threading.Event()
    lock = FileLock(path)
    try:
        _acquire(lock, path)
    except Timeout:
        raise GrainsError(
            f"Another batch is writing to {out}; wait until it has finished, or choose another "
            f"folder for the results. If none is running, delete {path}."
        ) from None
    except (NotImplementedError, OSError):  # some network drives have no locks
        pass

    def keep_fresh() -> None:
        while not ended.wait(_TOUCH):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with suppress(OSError):  # Windows removes it on release instead
            path.unlink()
        lock.release()


def _acquire(lock: BaseFileLock, path: Path) -> None:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if _has_locks(path.parent) or time.time() - path.stat().st_mtime < _STALE:
            raise
        path.unlink()
        lock.acquire(timeout=0)


def _has_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
