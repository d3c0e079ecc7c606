import os
import sys

import pytest

import napari_grains as ng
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
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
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
