"""Write the polyhedron's shape table: python scripts/make_polyhedron_table.py

U is a profile's equivalent diameter over its cell's volume-equivalent diameter, in isotropic
random sections of space-filling cells. Cells of one size are close to the truncated octahedron.
The wider the spread of sizes, the more angular the small cells are, and the lower U. So U is
tabulated in 30 equal-probability steps for tessellations of five spreads, and each edge is fitted
as a straight line in `blend(spread)`. Every cell counts equally, however often it is hit.

Run scripts/make_critical_values.py polyhedron afterwards.
"""

import json
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_grains.estimation.model.grain_shapes import blend
from napari_grains.simulation import Tessellation

TARGET = Path(__file__).parents[1] / "src/napari_grains/estimation/model/polyhedron.json"
SPREADS = np.array([0.1, 0.25, 0.4, 0.55, 0.7])
LEVELS = np.minimum(np.linspace(1, 0, 31), 0.998)  # the very top is a few stray cells


def edges(spread, rng):
    block = Tessellation(mean_diameter=40, spread=spread, n_cells=6000, rng=rng)
    ratios, diameters = [], []
    for _ in range(60):
        section = block.section((1000, 1000), rng=rng)
        areas = np.bincount(section.labels.ravel())
        for label, (rows, columns) in enumerate(ndimage.find_objects(section.labels), 1):
            # Chosen by its corner, with room to spare, so that no size is favoured.
            if 0 < rows.start < 700 and 0 < columns.start < 700:
                diameters.append(section.diameters[label])
                ratios.append(2 * np.sqrt(areas[label] / np.pi) / diameters[-1])
    return np.quantile(ratios, LEVELS, weights=1 / np.array(diameters), method="inverted_cdf")


def main():
    rng = np.random.default_rng(0)
    measured = np.array([edges(spread, rng) for spread in SPREADS])
    slope, uniform = np.polyfit(blend(SPREADS), measured[:, :-1], 1)
    table = {"uniform": uniform, "wide": uniform + slope}
    assert all((np.diff(row) < 0).all() for row in table.values())
    text = json.dumps({name: [*row.round(4).tolist(), 0.0] for name, row in table.items()})
    TARGET.write_text(text + "\n")


if __name__ == "__main__":
    main()
