"""Where the jobs run: in this process, in processes of their own, or on a Dask cluster.

The processes are plain subprocesses. Unlike those of `multiprocessing`, they do not import the
caller's script again, and one that dies takes only its own job with it.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

from napari_grains.batch.job import Outcome
from napari_grains.errors import GrainsError

Work: TypeAlias = Callable[[Any], Outcome]
Runner: TypeAlias = Callable[[Work, Sequence[Any]], Iterator[tuple[int, Outcome]]]
"""Yields each item's position and outcome, in the order in which they finish."""

_CRASH = Outcome(
    "failed",
    "The process that worked on it died, probably for lack of memory; try again with fewer --jobs.",
)
_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS")
# Ctrl+C is for the parent, which then stops its workers.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from napari_grains.batch.workers import serve; serve()"
)


def count_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def runner(jobs: int, dask: str | None) -> Iterator[Runner]:
    """Yield a way to run work, and stop whatever is left of it on leaving."""
    if dask is not None:
        with _cluster(dask) as run:
            yield run
    elif jobs > 1:
        with _processes(jobs) as run:
            yield run
    else:
        yield lambda work, items: enumerate(map(work, items))


def serve() -> None:
    """Answer jobs from standard input, and end as soon as the parent closes it or dies."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    null = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # so that nothing a library prints can pass for an answer
        os.dup2(null, stream)
    inbox: queue.SimpleQueue[tuple[Work, Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            work, item = inbox.get()
            pickle.dump(work(item), answers)
            answers.flush()
    os._exit(0)


class _Worker:
    """A process that is started when first needed, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._dismissed = False

    def run(self, work: Work, item: Any) -> Outcome:
        with self._lock:
            if self._dismissed:
                return _CRASH
            if self._process and self._process.poll() is not None:
                self.close()
            process = self._process = self._process or self._start()
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump((work, item), process.stdin)
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            process.kill()
            process.wait()
            return _CRASH
        return outcome

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:  # closes the pipes and waits
                pass

    @staticmethod
    def _start() -> subprocess.Popen[bytes]:
        environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in _THREADS}
        environment["VECLIB_MAXIMUM_THREADS"] = "1"
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        return subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )


@contextmanager
def _processes(jobs: int) -> Iterator[Runner]:
    workers = [_Worker() for _ in range(jobs)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)
    threads = ThreadPoolExecutor(jobs)

    def one(work: Work, item: Any) -> Outcome:
        worker = idle.get()
        try:
            return worker.run(work, item)
        finally:
            idle.put(worker)

    def run(work: Work, items: Sequence[Any]) -> Iterator[tuple[int, Outcome]]:
        futures = {threads.submit(one, work, item): n for n, item in enumerate(items)}
        return ((futures[future], future.result()) for future in as_completed(futures))

    try:
        yield run
    finally:
        for worker in workers:
            worker.dismiss()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()


@contextmanager
def _cluster(address: str) -> Iterator[Runner]:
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

    def run(work: Work, items: Sequence[Any]) -> Iterator[tuple[int, Outcome]]:
        futures = {client.submit(work, item, pure=False): n for n, item in enumerate(items)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _CRASH
            except Exception as error:  # the work itself lets none escape
                outcome = Outcome(
                    "failed",
                    f"The cluster could not run it ({type(error).__name__}); check that it is up "
                    "and that its workers have this version of napari-grains.",
                )
            yield futures.pop(future), outcome

    try:
        yield run
    finally:
        client.close()
