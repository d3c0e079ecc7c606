"""Time a batch of synthetic two-megapixel sections with one job and with two, and watch its memory.

    python benchmarks/batch.py [--sections 200] [--scratch FOLDER]

Each run is the real command from start to exit. Memory is the resident size of the command and
its workers together. Run it on an otherwise idle machine with at least two cores.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile

from napari_grains.simulation import Tessellation, render_polarized

SHAPE = (1200, 1667)
MAX_RENDERED = 10
PARTS = 5


def write_sections(folder: Path, count: int) -> None:
    """Render a few sections, and make each file differ by mirroring and reordering colours."""
    block = Tessellation(mean_diameter=70, spread=0.35, compression=0.85, rng=0)
    rendered = min(count, MAX_RENDERED)
    ways = list(itertools.product((1, -1), (1, -1), itertools.permutations(range(3))))
    for seed in range(rendered):
        image = render_polarized(block.section(SHAPE, rng=seed).labels, rng=seed)
        for number in range(seed, count, rendered):
            down, across, colours = ways[number // rendered % len(ways)]
            pixels = np.ascontiguousarray(image[::down, ::across, list(colours)])
            tifffile.imwrite(folder / f"section-{number:03}.tif", pixels)


def run(images: Path, out: Path, jobs: int) -> tuple[float, list[float]]:
    """Return the seconds that the command took, and its memory in MB ten times a second."""
    command = [sys.executable, "-m", "napari_grains", "analyze", str(images), "--out", str(out)]
    command += ["--pixel-size", "40um", "--jobs", str(jobs)]
    start, memory = time.perf_counter(), []
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            memory.append(sum(process.memory_info().rss for process in family) / 1e6)
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"The batch with {jobs} jobs failed.")
    return time.perf_counter() - start, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sections", type=int, default=200)
    parser.add_argument("--scratch", type=Path, help="needs about 11 MB for each section")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as name:
        scratch = Path(name)
        (images := scratch / "images").mkdir()
        write_sections(images, arguments.sections)
        print(f"{arguments.sections} synthetic sections of {SHAPE[1]} by {SHAPE[0]} pixels")
        seconds = []
        for label, out, jobs in (("1 job", "one", 1), ("2 jobs", "two", 2), ("rerun", "two", 2)):
            took, memory = run(images, scratch / out, jobs)
            seconds.append(took)
            peaks = " ".join(f"{part.max():.0f}" for part in np.array_split(memory, PARTS))
            print(f"{label:7}{took:8.1f} s   peak MB in each fifth of the run: {peaks}", flush=True)
        tables = {(scratch / out / "summary.csv").read_bytes() for out in ("one", "two")}
        print(f"two jobs are {seconds[0] / seconds[1]:.2f} times as fast as one")
        print("the summaries are identical" if len(tables) == 1 else "THE SUMMARIES DIFFER")


if __name__ == "__main__":
    main()
