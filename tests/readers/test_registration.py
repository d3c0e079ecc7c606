"""Several pictures of one field, taken with a shifted or turned stage."""

import numpy as np
import pytest
from PIL import Image

from napari_grains.analysis.opening import read_contents
from napari_grains.readers.images.registration import find_motion
from napari_grains.simulation import render_etched, render_polarized, simulate_grains

LABELS = simulate_grains((320, 400), mean_diameter=32, spread=0.3, rng=0).labels


def fields_of(tmp_path, *pictures):
    paths = [tmp_path / f"{n}.png" for n in range(len(pictures))]
    for path, picture in zip(paths, pictures, strict=True):
        Image.fromarray(picture).save(path)
    return read_contents(paths)


@pytest.mark.parametrize("degrees", [0, 15, 45])
def test_a_turned_stage_is_found(degrees):
    turned = Image.fromarray(render_polarized(LABELS, rng=1)).rotate(degrees, translate=(6, -4))
    motion = find_motion(render_polarized(LABELS, rng=0), np.asarray(turned))
    assert abs(motion.degrees) == pytest.approx(degrees, abs=0.3)


def test_shifted_pictures_of_other_widths_are_one_field(tmp_path):
    crossed = render_polarized(LABELS, rng=1)
    contents = fields_of(tmp_path, render_polarized(LABELS, rng=0)[:-4, :-6], crossed[4:, 4:])
    assert len(contents.fields) == 1
    assert np.abs(contents.planes[1].pixels - crossed[:-4, :-6].astype(int))[8:, 8:].mean() < 4


def test_plane_and_crossed_light_are_one_field_and_other_places_are_not(tmp_path):
    crossed = render_polarized(LABELS, rng=0)
    assert len(fields_of(tmp_path, render_etched(LABELS, rng=0), crossed).fields) == 1
    assert len(fields_of(tmp_path, render_polarized(LABELS[::-1], rng=0), crossed).fields) == 2
