"""Sharing the work on one picture among the cores, with the same result on any number of them.

The matrices here are small. BLAS's own threads wait for each other at every product, so one busy
core slows them all several times over. Whole tiles are handed to threads instead.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from itertools import repeat
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from napari_grains.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 8
"""Each thread holds a tile's layers, about 150 MB."""


class _Claim:
    """BLAS has one setting for the process, so the first caller lowers it and the last restores.

    The two are often different threads. Nothing else in the package may change that setting: two
    threads that each restore what they found can leave it at one for good.
    """

    lock = threading.Lock()
    callers = 0
    workers = 1
    before: tuple[int, ...] = ()


_single = ContextVar("single", default=False)


@cache
def _blas() -> ThreadpoolController:
    import_module("scipy.linalg")  # it has a BLAS of its own, which must be loaded to be found
    return ThreadpoolController().select(user_api="blas")


def _set_blas(limits: Iterable[int]) -> None:
    """From threadpoolctl 3.8, OpenBLAS ignores all threads but the one that last set its limit."""
    for library, limit in zip(_blas().lib_controllers, limits, strict=False):
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(limit)
        release(force=True)


def _allowed(limits: Sequence[int]) -> int:
    """threadpoolctl cannot see Apple's Accelerate, so there the environment gives the limit."""
    if not limits:
        given = (os.environ.get(name, "") for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"))
        limits = [max(int(value), 1) for value in given if value.isdecimal()]
    return int(min(_MOST, os.cpu_count() or 1, *limits))


def _workers() -> int:
    return 1 if _single.get() else _Claim.workers


@contextmanager
def tile_threads(*, single: bool = False) -> Iterator[None]:
    """Hold BLAS to one thread, and let `in_parallel` use as many as BLAS was allowed.

    So `threadpoolctl.threadpool_limits` and OMP_NUM_THREADS limit segmentation too. With `single`,
    the calling thread does all of its work itself.
    """
    with _Claim.lock:
        if not _Claim.callers:
            _Claim.before = tuple(library["num_threads"] for library in _blas().info())
            _Claim.workers = _allowed(_Claim.before)
            _set_blas(repeat(1))
        _Claim.callers += 1
    before = _single.set(single or _single.get())
    try:
        yield
    finally:
        _single.reset(before)
        with _Claim.lock:
            _Claim.callers -= 1
            if not _Claim.callers:
                _set_blas(_Claim.before)
                _Claim.workers = 1


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], progress: Progress
) -> Iterator[Result]:
    """Yield `work` of each item, in order. `progress` is called in the caller's thread."""
    todo, workers = list(items), _workers()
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
    if _workers() < 2:
        yield work
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(work).result
