import numpy as np
import pytest

from napari_grains.errors import GrainsError
from napari_grains.simulation import render_etched, render_polarized, render_tracing

SQUARES = np.kron(np.arange(1, 37).reshape(6, 6), np.ones((30, 30), int))


@pytest.mark.parametrize(
    ("width", "row"),
    [(2, [255, 255, 0, 0, 255, 255]), (3, [255, 128, 0, 0, 128, 255]), (4, [255, 0, 0, 0, 0, 255])],
)
def test_traced_lines_are_centred_and_as_wide_as_asked(width, row):
    labels = np.array([[7, 7, 7, 10**9, 10**9, 10**9]] * 3)
    assert render_tracing(labels, line_width=width).tolist() == [row] * 3


def test_polarized_colour_varies_between_grains_more_than_within():
    interiors = render_polarized(SQUARES, rng=0).reshape(6, 30, 6, 30, 3)[:, 5:-5, :, 5:-5]
    assert interiors.mean(axis=(1, 3)).std() > 5 * np.median(interiors.std(axis=(1, 3))) > 0


def test_etched_boundaries_are_dark():
    image = render_etched(SQUARES, rng=0)
    assert image[render_tracing(SQUARES) == 0].mean() < image.mean() - 30


@pytest.mark.parametrize("render", [render_polarized, render_etched])
@pytest.mark.parametrize(
    "labels", [SQUARES, np.zeros((1, 1), np.uint8), np.ones((5, 1), np.uint64)]
)
def test_rendering_is_seeded_and_keeps_the_shape(render, labels):
    image = render(labels, rng=5)
    assert (image.shape[:2], image.dtype) == (labels.shape, np.uint8)
    np.testing.assert_array_equal(image, render(labels, rng=5))


def test_only_labels_are_rendered():
    with pytest.raises(GrainsError, match="whole numbers"):
        render_etched(np.ones((4, 4)))
