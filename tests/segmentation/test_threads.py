import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from napari_grains.batch.job import guarded
from napari_grains.segmentation import segment, threads
from napari_grains.simulation import render_etched


@pytest.fixture(autouse=True)
def cores(monkeypatch):
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 4)


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_labels_do_not_depend_on_the_threads(truth):
    image = render_etched(truth, rng=0)
    with threadpool_limits(1):
        one = segment(image)
    with threadpool_limits(3):
        assert np.array_equal(segment(image), one)


@pytest.mark.parametrize("limit", [1, 2])
def test_the_limit_of_blas_is_kept_and_restored(limit):
    def where(item):
        return item, threading.current_thread() is threading.main_thread()

    with threadpool_limits(limit):
        with threads.tile_threads():
            with threads.tile_threads():
                pass
            found = list(threads.in_parallel(where, range(9), lambda fraction: None))
            assert 1 in blas_threads()
        assert blas_threads() == {limit}
    assert found == [(item, limit == 1) for item in range(9)]


def test_a_cancel_leaves_the_rest_undone():
    def cancel(fraction):
        if fraction > 0.1:
            raise InterruptedError

    done = []
    with threadpool_limits(2), threads.tile_threads(), pytest.raises(InterruptedError):
        threads.for_each(done.append, range(100), cancel)
    assert 10 <= len(done) <= 16


def in_main_thread(item):
    return threading.current_thread() is threading.main_thread()


def test_a_batch_that_outlasts_other_work_restores_the_limit():
    """The window runs a batch beside its other work, and either may end first."""
    started, release = threading.Event(), threading.Event()
    batch = threading.Thread(target=guarded, args=(lambda: (started.set(), release.wait()),))
    with threadpool_limits(2):
        with threads.tile_threads():
            batch.start()
            started.wait()
        assert blas_threads() == {1}
        release.set()
        batch.join()
        assert blas_threads() == {2}


def test_a_job_of_a_batch_starts_no_threads():
    with threadpool_limits(2):
        assert guarded(lambda: all(threads.in_parallel(in_main_thread, range(9), lambda _: None)))


@pytest.mark.parametrize(("limit", "alone"), [("1", True), ("3", False)])
def test_the_environment_limits_a_blas_that_cannot_be_seen(monkeypatch, limit, alone):
    unseen = threads.ThreadpoolController().select(user_api="none")
    monkeypatch.setattr(threads, "_blas", lambda: unseen)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit)
    with threads.tile_threads():
        assert set(threads.in_parallel(in_main_thread, range(9), lambda _: None)) == {alone}
