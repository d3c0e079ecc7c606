"""Write the synthetic sample images and their true values.

Usage: python scripts/make_samples.py [FOLDER]
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray
from scipy import ndimage

from napari_grains.simulation import (
    Tessellation,
    Truth,
    render_etched,
    render_particles,
    render_polarized,
    render_tracing,
    simulate_bubbly_ice,
    simulate_spheres,
)

Record = dict[str, object]


@dataclass(frozen=True)
class Sample:
    """One image. `mean_diameter` is volume-equivalent; it and `pixel_size` are in `unit`."""

    name: str
    shape: tuple[int, int]
    pixel_size: float
    unit: str
    mean_diameter: float
    spread: float
    compression: float
    render: Callable[[NDArray[np.int32]], NDArray[np.uint8]]


SAMPLES = (
    Sample(
        "ice-fine.tif", (750, 1000), 0.04, "mm", 1.8, 0.3, 1.0, partial(render_polarized, rng=1)
    ),
    Sample(
        "ice-coarse.tif", (640, 900), 0.1, "mm", 15.0, 0.25, 0.7, partial(render_polarized, rng=2)
    ),
    Sample(
        "metal-etched.tif", (840, 1120), 0.5, "µm", 25.0, 0.35, 1.0, partial(render_etched, rng=3)
    ),
    Sample(
        "tracing.tif",
        (900, 1200),
        2.0,
        "µm",
        120.0,
        0.3,
        0.85,
        partial(render_tracing, line_width=3),
    ),
)
BORDER = 32  # px cut away after bending, where the flow has no labels to draw from
OVERSAMPLING = 3  # bending at the final resolution would leave the boundaries ragged


def bend(labels: NDArray[np.int32], grain: float, rng: np.random.Generator) -> NDArray[np.int32]:
    """Curve the boundaries by a small flow without sources, which keeps the profiles' areas."""
    shape = [side // OVERSAMPLING for side in labels.shape]
    stream = ndimage.gaussian_filter(rng.normal(size=shape), grain / 4, mode="wrap")
    down, across = np.gradient(stream)
    flow = np.array([across, -down])
    places = OVERSAMPLING * (np.indices(shape) + flow * 0.025 * grain / flow.std())
    return np.asarray(ndimage.map_coordinates(labels, places, order=0, mode="nearest"))


def write_sample(sample: Sample, folder: Path, seed: int) -> Record:
    """Write one image and return its true values, in its unit."""
    rng = np.random.default_rng(seed)
    size = sample.pixel_size
    grain = sample.mean_diameter / size
    block = Tessellation(
        mean_diameter=grain * OVERSAMPLING,
        spread=sample.spread,
        compression=sample.compression,
        n_cells=8000,
        rng=rng,
    )
    rows, columns = ((side + 2 * BORDER) * OVERSAMPLING for side in sample.shape)
    labels = bend(block.section((rows, columns), rng=rng).labels, grain, rng)
    image = sample.render(labels[BORDER:-BORDER, BORDER:-BORDER])
    return write(folder / sample.name, image, size, sample.unit) | lengths(
        block.truth, size / OVERSAMPLING
    )


def write_bubbly_ice(path: Path) -> Record:
    size, porosity = 0.05, 0.08
    ice = simulate_bubbly_ice(
        (600, 800),
        mean_diameter=2.2 / size,
        spread=0.3,
        bubble_diameter=0.7 / size,
        porosity=porosity,
        rng=4,
    )
    record = write(path, render_polarized(ice.labels, rng=4), size, "mm") | lengths(ice.truth, size)
    return record | {"porosity": porosity, "pores": lengths(ice.pores.truth, size)}


def write_particles(path: Path) -> Record:
    size, cover = 0.1, 0.25
    section = simulate_spheres(
        (600, 800), mean_diameter=2.0 / size, spread=0.3, area_fraction=cover, rng=5
    )
    record = write(path, render_particles(section.labels, rng=5), size, "µm")
    return record | lengths(section.truth, size) | {"porosity": 1 - cover}


def write(path: Path, image: NDArray[np.uint8], size: float, unit: str) -> Record:
    """Write a calibrated image and return its calibration."""
    tifffile.imwrite(
        path,
        image,
        imagej=True,
        resolution=(1 / size, 1 / size),
        metadata={"unit": unit.replace("µm", "micron")},
        compression="zlib",
        compressionargs={"level": 9},
        predictor=True,
    )
    return {"unit": unit, "pixel_size": size}


def lengths(truth: Truth, step: float) -> Record:
    """Return the true values for simulated pixels of `step` units."""
    values = {
        "mean_diameter": truth.mean_diameter * step,
        "median_diameter": truth.median_diameter * step,
        "mean_volume_equivalent_diameter": truth.mean_volume_equivalent_diameter * step,
        "spread": truth.spread,
        "compression": truth.compression,
        "volume_weighted_mean_volume": truth.volume_weighted_mean_volume * step**3,
    }
    return {key: float(f"{value:.4g}") for key, value in values.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parents[1] / "src" / "napari_grains" / "sample_images"
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    truth = {sample.name: write_sample(sample, folder, seed) for seed, sample in enumerate(SAMPLES)}
    for name, make in (("ice-bubbly.tif", write_bubbly_ice), ("particles.tif", write_particles)):
        truth[name] = make(folder / name)
    text = json.dumps(truth, indent=2, ensure_ascii=False)
    (folder / "truth.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
