"""Time and memory of `segment`: segmentation_speed.py DATA [--threads].

Large images are a micrograph mirrored again and again, so the grains keep their size. Each run is a
process of its own on one thread, beside one baseline watershed; times are CPU times. With
--threads, wall-clock times on one thread and on the default number are compared, on an idle machine
and with a core kept busy. Needs a POSIX system.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from segmentation_baseline import watershed
from skimage.io import imread
from threadpoolctl import threadpool_limits

from napari_grains.segmentation import prepare, segment

# Coarse grains are the usual case. Fine ones are the worst, as nothing can be shrunk.
IMAGES = ("steel-316l-10.png", "dunite.jpg")


def mirrored(path, megapixels):
    image = imread(path)
    shape = round((0.75e6 * megapixels) ** 0.5), round((1e6 * megapixels / 0.75) ** 0.5)
    pad = [(0, max(0, new - old)) for new, old in zip(shape, image.shape, strict=False)]
    return np.pad(image, pad + [(0, 0)] * (image.ndim - 2), "symmetric")[: shape[0], : shape[1]]


def run(path, megapixels, baseline):
    """Return seconds, peak GB and seconds for another cut."""
    image = mirrored(path, megapixels)
    with threadpool_limits(1):
        if baseline:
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


def spin():
    while True:
        pass


def timed(image, limit):
    """Return the shortest of three wall-clock times, and the labels."""
    times = []
    with threadpool_limits(limit):
        for _ in range(3):
            start = time.perf_counter()
            labels = segment(image)
            times.append(time.perf_counter() - start)
    return min(times), labels


def threads(paths):
    print("| image | other core | one thread, s | default, s | ratio | same labels |")
    print("|---" * 6 + "|")
    for path in paths:
        image = mirrored(path, 2)
        for state in ("idle", "busy"):
            other = multiprocessing.get_context("spawn").Process(target=spin, daemon=True)
            if state == "busy":
                other.start()
            (one, labels), (many, again) = timed(image, 1), timed(image, None)
            if state == "busy":
                other.terminate()
                other.join()
            cells = f"{one:.2f} | {many:.2f} | {many / one:.2f} | {np.array_equal(labels, again)}"
            print(f"| {path.stem} | {state} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--threads", action="store_true")
    parser.add_argument("--megapixels", type=float, nargs="+", default=[2, 20, 100])
    parser.add_argument("--images", nargs="+", default=IMAGES)
    args = parser.parse_args()
    if args.threads:
        return threads([args.data / "traced" / name for name in args.images])
    print("| image | megapixels | time, s | of the baseline's | peak, GB | new sensitivity, s |")
    print("|---" * 6 + "|")
    for name in args.images:
        path = args.data / "traced" / name
        for size in args.megapixels:
            seconds, peak, again = alone(path, size, False)
            ratio = f"{seconds / alone(path, size, True)[0]:.2f}" if size <= 20 else ""
            cells = f"{path.stem} | {size:g} | {seconds:.1f} | {ratio} | {peak:.2f} | {again:.2f}"
            print(f"| {cells} |", flush=True)


if __name__ == "__main__":
    main()
