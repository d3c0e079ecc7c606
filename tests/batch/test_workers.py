import os
import subprocess
import sys
import time

import psutil
import pytest

import napari_grains as ng
from napari_grains.batch import workers
from napari_grains.batch.workers import _processes


def portable(out):
    """Every file of a batch but the pictures, which a mock or a font cache may change."""
    paths = [p for p in out.rglob("*") if p.suffix in (".json", ".csv", ".tif")]
    return {p.relative_to(out): p.read_bytes() for p in paths}


@pytest.fixture
def run(write, tmp_path, quick):
    folder = write("a.tif", "b.tif")

    def run(name, **options):
        result = ng.analyze_batch(folder, tmp_path / name, pool=True, n_resamples=50, **options)
        return result.records, portable(tmp_path / name)

    return run


def test_processes_and_dask_give_identical_results(run):
    alone = run("one", jobs=1)
    assert run("two", jobs=2) == alone
    distributed = pytest.importorskip("distributed")
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(1, 2, processes=False, **options) as cluster:
        assert run("dask", dask=cluster.scheduler_address) == alone


def test_dask_missing(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ng.GrainsError, match="Dask is not installed"):
        run("dask", dask="unused")


def test_a_crashed_worker_costs_one_job():
    threads = "print('noise') or __import__('os').environ['OPENBLAS_NUM_THREADS']"
    with _processes(1) as run:
        ((_, crashed),) = run(os._exit, [3])
        assert dict(run(eval, [threads, "6 * 7"])) == {0: "1", 1: 42}
    assert "died" in crashed.error


def test_a_scheduler_without_workers_is_named(run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "WORKER_WAIT", 0.3)
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster,
        pytest.raises(ng.GrainsError, match="no workers"),
    ):
        run("dask", dask=cluster.scheduler_address)


def test_a_crash_spares_the_job_beside_it_and_cancelling_ends_the_processes():
    def slow_pid(seconds):
        time.sleep(seconds) if seconds else os._exit(3)
        return os.getpid()

    def tick():
        if len(found) == 2:
            raise KeyboardInterrupt

    found = {}
    with pytest.raises(KeyboardInterrupt), _processes(2, tick) as run:
        found.update(run(slow_pid, [0.5, 0, 600]))
    assert "died" in found[1].error
    assert not psutil.pid_exists(found[0])


SCRIPT = """
import os, sys, time
from pathlib import Path
from napari_grains.batch.lock import locked
from napari_grains.batch.workers import _processes

with locked(Path(sys.argv[1])), _processes(2) as run:  # with no main guard
    print(dict(run(lambda _: os.getpid(), [0]))[0], flush=True)
    list(run(time.sleep, [600]))
"""


def test_a_second_batch_is_refused_until_the_first_is_killed_with_its_workers(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
        try:
            worker = psutil.Process(int(first.stdout.readline()))
            with pytest.raises(ng.GrainsError, match="Another batch is writing"):
                run("out", jobs=1)
        finally:
            first.kill()
    assert len(run("out", jobs=1)[0]) == 1
    assert not list((tmp_path / "out").glob(".*"))
    assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE
