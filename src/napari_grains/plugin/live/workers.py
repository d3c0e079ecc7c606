"""Work off the main thread, whose results are dropped once it is cancelled."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, Qt, QTimer, Signal  # type: ignore[attr-defined]

from napari_grains.errors import GrainsError
from napari_grains.segmentation.threads import tile_threads


def timer(owner: QObject, action: Callable[[], None]) -> QTimer:
    """Return a timer that acts once for any number of starts, and never outlives its owner."""
    made = QTimer(owner)
    made.setSingleShot(True)
    made.timeout.connect(action)
    return made


class _CancelledError(Exception):
    pass


class _Relay(QObject):
    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def _call(self, function: Callable[[], None]) -> None:
        function()


@cache
def _relay() -> _Relay:
    return _Relay()


class Task:
    """What running work uses to reach the main thread. Each method stops it if it is cancelled."""

    def __init__(self, worker: "Worker") -> None:
        self._worker = worker
        self._relay = _relay()

    def stop_if_cancelled(self) -> None:
        if self._worker.job is not self:
            raise _CancelledError

    def post(self, function: Callable[..., None], *arguments: Any) -> None:
        self.stop_if_cancelled()
        with suppress(RuntimeError):  # the application has gone
            self._relay.posted.emit(partial(self._deliver, function, arguments))

    def progress(self, fraction: float) -> None:
        self.post(self._worker.advance, fraction)

    def _deliver(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if self._worker.job is self:
            function(*arguments)


class Worker:
    """Runs one job at a time; starting another cancels it.

    `activity` names the job, and `fraction` is None until it reports progress. `changed` is called
    when either changes, and `failed` with the sentence of an error.
    """

    def __init__(self, changed: Callable[[], None], failed: Callable[[str], None]) -> None:
        self.job: Task | None = None
        self.activity = ""
        self.fraction: float | None = None
        self._changed, self._failed = changed, failed
        # A second thread, so that a new job need not wait for a cancelled one to notice.
        self._threads = ThreadPoolExecutor(2, thread_name_prefix="napari-grains")
        self._running: list[Future[None]] = []
        application: Any = QCoreApplication.instance()
        if application is not None:
            application.aboutToQuit.connect(self.close)

    @property
    def idle(self) -> bool:
        return self.job is None and all(future.done() for future in self._running)

    def start(self, activity: str, work: Callable[[Task], None]) -> None:
        self.job, self.activity, self.fraction = Task(self), activity, None
        self._running = [future for future in self._running if not future.done()]
        self._running.append(self._threads.submit(self._run, work, self.job))
        self._changed()

    def advance(self, fraction: float) -> None:
        self.fraction = fraction
        self._changed()

    def cancel(self) -> None:
        if self.job is not None:
            self.job, self.activity = None, ""
            self._changed()

    def close(self) -> None:
        self.job = None
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _run(self, work: Callable[[Task], None], job: Task) -> None:
        with suppress(_CancelledError):
            try:
                job.stop_if_cancelled()
                with tile_threads():  # BLAS's threads stall beside the one that draws the window
                    work(job)
            except _CancelledError:
                raise
            except Exception as error:
                job.post(self._fail, error)
            else:
                job.post(self.cancel)

    def _fail(self, error: Exception) -> None:
        self.cancel()
        if isinstance(error, GrainsError):
            self._failed(str(error))
        elif isinstance(error, MemoryError):
            self._failed("There is not enough free memory; crop the image or close other programs.")
        else:
            self._failed(f"An unexpected error stopped the work: {error!r}.")
            raise error
