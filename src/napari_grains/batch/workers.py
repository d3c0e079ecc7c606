"""Where the jobs run: in this process, in processes of their own, or on a Dask cluster."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from typing import Any, TypeAlias

import loky  # type: ignore[import-untyped, unused-ignore]

from napari_grains.batch.job import Outcome
from napari_grains.batch.worker_start import start_worker
from napari_grains.errors import GrainsError

Work: TypeAlias = Callable[[Any], Outcome]
Runner: TypeAlias = Callable[[Work, Sequence[Any]], Iterator[tuple[int, Outcome]]]
"""Yields each item's position and outcome, in the order in which they finish."""
Tick: TypeAlias = Callable[[], None]

WORKER_WAIT = 15.0
"""Seconds for which a Dask cluster may have no worker."""
_TICK = 0.2  # seconds
_CRASH = Outcome(
    "failed",
    "The process that worked on it died, probably for lack of memory; run fewer images at a time.",
)
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # loky would take a large image for a leak, and warn
}


def count_cores() -> int:
    return int(loky.cpu_count())


@contextmanager
def runner(jobs: int, dask: str | None, tick: Tick) -> Iterator[Runner]:
    """Yield a way to run work, and stop whatever is left of it on leaving.

    `tick` is called now and then while other processes work, so that it can cancel by raising.
    """
    if dask is not None:
        with _cluster(dask, tick) as run:
            yield run
    elif jobs > 1:
        with _processes(jobs, tick) as run:
            yield run
    else:
        yield lambda work, items: enumerate(map(work, items))


@contextmanager
def _processes(jobs: int, tick: Tick = lambda: None) -> Iterator[Runner]:
    """Run each process in a pool of its own, since one that dies fails all of its pool's jobs.

    loky's processes do not import the caller's script again, so that needs no main guard.
    """
    idle: list[loky.ProcessPoolExecutor] = []
    busy: dict[Future[Outcome], tuple[int, loky.ProcessPoolExecutor]] = {}

    def submit(work: Work, number: int, item: Any) -> None:
        while idle:
            try:
                busy[idle[-1].submit(work, item)] = number, idle[-1]
            except BrokenExecutor:  # it died between two jobs
                idle.pop().shutdown(kill_workers=True)
            else:
                idle.pop()
                return
        pool = loky.ProcessPoolExecutor(
            1,
            context=loky.backend.get_context("loky"),
            initializer=start_worker,
            initargs=(os.getpid(),),
            env=_ENVIRONMENT,
        )
        busy[pool.submit(work, item)] = number, pool

    def run(work: Work, items: Sequence[Any]) -> Iterator[tuple[int, Outcome]]:
        waiting = deque(enumerate(items))
        while waiting or busy:
            while waiting and len(busy) < jobs:
                submit(work, *waiting.popleft())
            for future in wait(busy, _TICK, FIRST_COMPLETED).done:
                number, pool = busy.pop(future)
                idle.append(pool)
                died = isinstance(future.exception(), BrokenExecutor)
                yield number, _CRASH if died else future.result()
            tick()

    try:
        yield run
    finally:
        for pool in (*idle, *(pool for _, pool in busy.values())):
            pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str, tick: Tick) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise GrainsError(
            "Dask is not installed; install the package distributed, or this one's extra dask."
        ) from None
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # or it prints the traceback of a failure that is raised anyway
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise GrainsError(
            f"No Dask scheduler answers at {address}; check the address, which looks like "
            "tcp://HOST:8786."
        ) from error
    finally:
        log.setLevel(level)

    def has_workers() -> bool:
        try:
            return bool(client.nthreads())
        except Exception:  # the scheduler has gone, which each layer of Dask says in its own way
            return False

    def outcome_of(future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except distributed.KilledWorker:
            return _CRASH
        except Exception as error:  # the work itself lets none escape
            return Outcome(
                "failed",
                f"The cluster could not run it ({type(error).__name__}); check that it is up "
                "and that its workers have this version of napari-grains.",
            )
        return outcome

    def run(work: Work, items: Sequence[Any]) -> Iterator[tuple[int, Outcome]]:
        # The work goes first, since that is what makes an adaptive cluster start its workers.
        futures = {client.submit(work, item, pure=False): n for n, item in enumerate(items)}
        staffed = time.monotonic()
        while futures:
            time.sleep(_TICK)
            tick()
            for future in [future for future in futures if future.done()]:
                yield futures.pop(future), outcome_of(future)
            if not futures or has_workers():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > WORKER_WAIT:
                raise GrainsError(
                    f"The Dask scheduler at {address} has had no workers for {WORKER_WAIT:g} s; "
                    f"start some with 'dask worker {address}', and run the batch again."
                )

    try:
        yield run
    finally:
        client.close()
