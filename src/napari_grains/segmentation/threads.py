"""Sharing the work on one picture among the cores, with the same result on any number of them.

The matrices here are small. BLAS's own threads wait for each other at every product, so one busy
core slows them all several times over. Whole tiles are handed to threads instead.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from napari_grains.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 8
"""Each thread holds a tile's layers, about 150 MB."""


class _Claim:
    """BLAS has one setting for the process, so the first caller lowers it and the last restores."""

    lock = threading.Lock()
    callers = 0
    workers = 1
    restore = ExitStack()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def tile_threads() -> Iterator[None]:
    """Hold BLAS to one thread, and let `in_parallel` use as many as BLAS was allowed.

    So `threadpoolctl.threadpool_limits` and OMP_NUM_THREADS limit segmentation too.
    """
    with _Claim.lock:
        if not _Claim.callers:
            allowed = [library["num_threads"] for library in _blas().info()]
            _Claim.workers = min(_MOST, os.cpu_count() or 1, *allowed)
            _Claim.restore.enter_context(_blas().limit(limits=1))
        _Claim.callers += 1
    try:
        yield
    finally:
        with _Claim.lock:
            _Claim.callers -= 1
            if not _Claim.callers:
                _Claim.restore.close()
                _Claim.workers = 1


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], progress: Progress
) -> Iterator[Result]:
    """Yield `work` of each item, in order. `progress` is called in the caller's thread."""
    todo, workers = list(items), _Claim.workers
    if workers < 2 or len(todo) < 2:
        for done, item in enumerate(todo):
            progress(done / len(todo))
            yield work(item)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        # Only a few run ahead, so that results do not pile up and a cancel is prompt.
        ahead: deque[Future[Result]] = deque()
        for done in range(len(todo)):
            progress(done / len(todo))
            upcoming = todo[done + len(ahead) : done + 2 * workers]
            ahead.extend(pool.submit(work, item) for item in upcoming)
            yield ahead.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_each(work: Callable[[Item], object], items: Iterable[Item], progress: Progress) -> None:
    """Do `work` for each item, as `in_parallel` does, where it writes its own result."""
    deque(in_parallel(work, items, progress), maxlen=0)


@contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start `work` on another core if there is one, and give the call that returns its result."""
    if _Claim.workers < 2:
        yield work
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(work).result
