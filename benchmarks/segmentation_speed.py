"""Time and memory of `segment` beside one baseline watershed: segmentation_speed.py DATA TOOLS.

Large images are a micrograph mirrored again and again, so the grains keep their size.
Each run is a process of its own on one thread; times are CPU times. Needs a POSIX system.
"""

import argparse
import importlib
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from skimage.io import imread
from threadpoolctl import threadpool_limits

from napari_grains.segmentation import prepare

# Coarse grains are the usual case. Fine ones are the worst, as nothing can be shrunk.
IMAGES = ("steel-316l-10.png", "dunite.jpg")


def run(path, megapixels, tools):
    """Return seconds, peak GB and seconds for another cut; of the baseline if `tools` is given."""
    image = imread(path)
    shape = round((0.75e6 * megapixels) ** 0.5), round((1e6 * megapixels / 0.75) ** 0.5)
    pad = [(0, max(0, new - old)) for new, old in zip(shape, image.shape, strict=False)]
    image = np.pad(image, pad + [(0, 0)] * (image.ndim - 2), "symmetric")[: shape[0], : shape[1]]
    with threadpool_limits(1):
        if tools:
            sys.path.append(str(tools))
            watershed = importlib.import_module("baseline_segmentation").watershed
            start = time.process_time()
            watershed(image, "steel" in path.name, 3, 0.12)
            middle = time.process_time()
        else:
            start = time.process_time()
            segmenter = prepare(image)
            segmenter.labels()
            middle = time.process_time()
            segmenter.labels(sensitivity=0.3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        middle - start,
        peak / (1e9 if sys.platform == "darwin" else 1e6),
        time.process_time() - middle,
    )


def alone(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tools", type=Path)
    parser.add_argument("--megapixels", type=float, nargs="+", default=[2, 20, 100])
    parser.add_argument("--images", nargs="+", default=IMAGES)
    args = parser.parse_args()
    print("| image | megapixels | time, s | of the baseline's | peak, GB | new sensitivity, s |")
    print("|---" * 6 + "|")
    for name in args.images:
        path = args.data / "traced" / name
        for size in args.megapixels:
            seconds, peak, again = alone(path, size, None)
            ratio = f"{seconds / alone(path, size, args.tools)[0]:.2f}" if size <= 20 else ""
            cells = f"{path.stem} | {size:g} | {seconds:.1f} | {ratio} | {peak:.2f} | {again:.2f}"
            print(f"| {cells} |", flush=True)


if __name__ == "__main__":
    main()
