"""The CPU time of a batch beside an earlier release's, and where the time goes.

    git worktree add EARLIER 1cdef24
    python benchmarks/batch_profile.py DATA EARLIER

The batches are DATA/traced without its tracings, and twenty synthetic pictures of 320 by 240 px.
Each run is the whole command, with one job and one thread. The two releases take turns.
"""

import os
import pstats
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from napari_grains.simulation import render_etched, simulate_grains

STAGES = {
    "network": "predict",
    "all segmenting": "prepare_segmenter",
    "cutting and evidence": "segmented",
    "counting": "count",
    "fitting": "conclude",
    "annotated picture": "annotated_picture",
    "PDF": "pdf_bytes",
    "all saving, with intervals": "write_section",
    "imports": "_find_and_load",
}


def run(source, images, out, *options):
    """Return the command's CPU seconds and its peak memory in MB."""
    shutil.rmtree(out, ignore_errors=True)
    settings = {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *options, "-m", "napari_grains", "analyze", images, "--out", out]
    process = subprocess.Popen(
        [*command, "--jobs", "1"],
        env=os.environ | settings,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    usage = os.wait4(process.pid, 0)[2]
    if not (out / "summary.csv").is_file():
        sys.exit(f"The batch with {source} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def main(data, earlier, scratch):
    shutil.copytree(data / "traced", scratch / "traced", ignore=shutil.ignore_patterns("*.truth.*"))
    (scratch / "small").mkdir()
    for n in range(20):
        labels = simulate_grains((240, 320), mean_diameter=26, spread=0.3, rng=n).labels
        Image.fromarray(render_etched(labels, rng=n)).save(scratch / "small" / f"{n}.png")
    now, out, profile = Path(__file__).parents[1] / "src", scratch / "out", scratch / "profile"
    for images in (scratch / "small", scratch / "traced"):
        (old, old_memory), (new, memory) = (run(src, images, out) for src in (earlier / "src", now))
        print(f"{images.name}: {old:.1f} s → {new:.1f} s, ratio {new / old:.2f};", end=" ")
        print(f"peak memory {old_memory:.0f} → {memory:.0f} MB", flush=True)
        run(now, images, out, "-m", "cProfile", "-o", profile)
        times = pstats.Stats(str(profile))
        for stage, name in STAGES.items():
            seconds = max((v[3] for key, v in times.stats.items() if key[2] == name), default=0)
            print(f"  {stage:28}{100 * seconds / times.total_tt:4.0f} %")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(*map(Path, (*sys.argv[1:3], folder)))
