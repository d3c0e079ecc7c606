"""Phases from five examples each, on synthetic sections: python benchmarks/phases.py"""

import warnings

import numpy as np
from scipy import ndimage as ndi

import napari_grains as ng
from napari_grains.simulation import render_tracing, simulate_grains

COLOURS = np.array([[0.8, 0.75, 0.6], [0.55, 0.68, 0.72], [0.72, 0.55, 0.55]])


def picture(labels, phase, by_colour, rng):
    """By texture, the phases are smooth, lamellar and speckled, and equally bright."""
    n, (y, x) = phase.size, np.indices(labels.shape)
    tone = rng.normal(1, 0.04, n)[labels]
    if by_colour:
        image = (COLOURS[phase] + rng.normal(0, 0.02, (n, 3)))[labels] * tone[..., None]
    else:
        angle, period = rng.uniform(0, np.pi, n)[labels], rng.uniform(3.5, 5, n)[labels]
        lamellae = 0.1 * np.sin(2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / period)
        speckle = 0.15 * ndi.gaussian_filter(rng.normal(size=labels.shape), 0.8)
        image = (0.7 * tone + np.choose(phase[labels], [0, lamellae, speckle]))[..., None]
    image = image * (0.3 + 0.7 * render_tracing(labels)[..., None] / 255)
    return np.clip(rng.normal(255 * image, 3), 0, 255).astype(np.uint8).squeeze()


def errors(n_phases, by_colour, seed):
    """Yield each phase's error of area fraction, and of D50 against its true outlines."""
    rng = np.random.default_rng(seed)
    labels = simulate_grains((700, 900), mean_diameter=36, spread=0.3, rng=seed).labels
    areas = np.bincount(labels.ravel())
    phase = rng.choice(n_phases, areas.size, p=[[0.65, 0.35], [0.45, 0.3, 0.25]][n_phases - 2])
    examples = {}
    for number in range(n_phases):
        grains = rng.choice(np.flatnonzero((phase == number) & (areas > 300)), 5, replace=False)
        examples[str(number)] = [c[::-1] for c in ndi.center_of_mass(labels > 0, labels, grains)]
    result = ng.analyze(picture(labels, phase, by_colour, rng), phase_examples=examples)
    for name, found in result.phases.items():
        true_labels = labels * (phase[labels] == int(name))
        options = {"grain_shape": "polyhedron", "frames": [result.frames[0].frame]}
        true = ng.analyze(None, labels=true_labels, **options)
        yield (
            found.area_fraction - np.mean(true_labels > 0),
            found.result.by_volume.d50 / true.by_volume.d50 - 1,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    print("| phases | differ in | area fraction, worst | D50, mean % | D50, worst % |")
    for n_phases, by_colour in ((2, True), (3, True), (2, False), (3, False)):
        rows = [row for seed in range(4) for row in errors(n_phases, by_colour, seed)]
        fraction, d50 = np.abs(rows).T
        print(
            f"| {n_phases} | {'colour' if by_colour else 'texture'} | {fraction.max():.3f} "
            f"| {100 * d50.mean():.1f} | {100 * d50.max():.1f} |"
        )
