"""Simulate the small-sample critical values: python scripts/make_critical_values.py [NAME...]

For each family, grain shape, sample size and true width, the deviance of the true value of each
quantity is found in 8,000 samples. The table holds its quantiles over those of χ². Run it again
after changing a family, a shape table or the range of widths; it takes some minutes. Name families
or shapes to simulate only theirs.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

from napari_grains.choices import COMPACT_SHAPES
from napari_grains.estimation import FAMILIES, QUANTITIES, Sample
from napari_grains.estimation.fitting.lattice import peak
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.grain_shapes import shape_table
from napari_grains.estimation.uncertainty.critical_values import (
    LEVELS,
    LOG_WIDTHS,
    SIZES,
    TABULATED,
    chi_square,
)
from napari_grains.estimation.uncertainty.resampling import Resampler

TARGET = Path(__file__).parents[1] / "src/napari_grains/estimation/uncertainty/critical_values.npz"
SAMPLES = 8000


def deviances(family, shape, n, log_width, rng):
    """Return the deviance of the truth, (values, samples), for grains of mean diameter 1."""
    samples = [Sample(np.ones(n))]  # only its size is used
    resampler = Resampler(samples, Likelihood.of(samples, family, shape), Model(0.0, log_width))
    counts = resampler.draw(SAMPLES, rng)
    best = resampler.refit(counts)[2]  # relative to the true model, as all values here
    lattice = resampler.lattice
    rows = lattice.log_widths
    # Where a quantity depends mostly on the width, its curve crosses the ridge between two rows.
    sets = [rows, log_width + np.linspace(-0.4, 0.4, 33), log_width + np.linspace(-0.08, 0.08, 33)]
    held = []
    for quantity in QUANTITIES.values():
        heights = [np.zeros(SAMPLES)]
        if quantity.power:
            for widths in sets:
                ratio = quantity(family, 0.0, log_width) / quantity(family, 0.0, widths)
                means = np.clip(np.log(ratio) / quantity.power, -30, 30)[:, None]
                heights.append(peak(resampler.evaluate(counts, widths, means)[..., 0])[1])
        else:
            low, high = (np.interp(log_width, rows, end) for end in (lattice.low, lattice.high))
            means = np.linspace(low, high, 120)[None]
            heights.append(peak(resampler.evaluate(counts, np.array([log_width]), means)[:, 0])[1])
        held.append(np.max(heights, axis=0))
    return 2 * np.maximum(best - np.array([*held, np.zeros(SAMPLES)]), 0)


def simulate(family, shape):
    limits = np.array([[chi_square(quantity, level) for level in LEVELS] for quantity in TABULATED])
    table = np.empty((len(TABULATED), len(SIZES), len(LOG_WIDTHS), len(LEVELS)), np.float16)
    model = list(FAMILIES).index(family), COMPACT_SHAPES.index(shape)
    for (i, n), (j, width) in itertools.product(enumerate(SIZES), enumerate(LOG_WIDTHS)):
        rng = np.random.default_rng([*model, i, j])
        found = deviances(FAMILIES[family], shape_table(shape), n, width, rng)
        table[:, i, j] = np.quantile(found, LEVELS, axis=1).T / limits
    print(family, shape, "done", flush=True)
    return table


def main(names):
    tables = {}
    with np.load(TARGET) as old:
        for family, shape in itertools.product(FAMILIES, COMPACT_SHAPES):
            key = f"{family}/{shape}"
            kept = key in old and names and not {family, shape} & set(names)
            tables[key] = old[key] if kept else simulate(family, shape)
    np.savez(TARGET, **tables)


if __name__ == "__main__":
    main(sys.argv[1:])
