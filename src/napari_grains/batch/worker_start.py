"""What a worker process does first. This loads nothing slow, so that it takes effect at once."""

import os
import signal
import threading
import time
import warnings
from contextlib import suppress

import psutil  # type: ignore[import-untyped, unused-ignore]


def start_worker(parent: int) -> None:
    """Leave Ctrl+C and all talking to the parent, and end when it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the parent's output may be JSON
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """An orphan would go on writing to a folder that is no longer locked."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    os._exit(1)
