"""Choose how to read an image, do the slow work once, and cut it as often as asked."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage as ndi
from skimage.segmentation import watershed

from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.segmentation.field import Images, read_field
from napari_grains.segmentation.hierarchy import Hierarchy

Mode = Literal["auto", "color", "lines", "traced", "labels", "particles"]


@dataclass(frozen=True)
class Segmenter:
    """An image made ready for segmenting."""

    mode: Mode
    min_diameter: float
    notes: tuple[str, ...]
    _source: Hierarchy | NDArray[np.int32]

    def labels(
        self, *, min_diameter: float | None = None, sensitivity: float = 0.0
    ) -> NDArray[np.int32]:
        """Return the (H, W) labels."""
        if not isinstance(self._source, Hierarchy):
            return self._source.copy()
        diameter = self.min_diameter if min_diameter is None else min_diameter
        return self._source.labels(0.3 - 0.25 * sensitivity, np.pi / 4 * diameter**2)


def prepare(
    image: Images,
    mode: Mode = "auto",
    *,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Segmenter:
    """Do the slow part of `segment`."""
    if mode not in get_args(Mode):
        raise GrainsError(f"There is no mode {mode!r}; choose from {', '.join(get_args(Mode))}.")
    report = progress or (lambda fraction: None)
    report(0.0)
    field = read_field(image, mask)
    keep = np.ones(field.shape, bool) if field.excluded is None else ~field.excluded
    planes = [np.nan_to_num(plane.astype(np.float32)) for plane in field.planes]
    if all(np.ptp(plane[keep]) == 0 for plane in planes):
        raise GrainsError("The image is blank; choose a picture that shows grains.")
    first = planes[0]
    flat = len(planes) == 1 and (first[1:] == first[:-1]).mean() > 0.7
    if mode == "labels" or (mode == "auto" and flat and len(np.unique(first)) > 2):
        return Segmenter("labels", 3.0, (), (first * keep).astype(np.int32))
    if mode == "auto":
        mode = "color" if len(planes) > 1 else "traced" if flat else "lines"
    if mode == "color":
        relief = np.sqrt(sum(ndi.gaussian_gradient_magnitude(p, 1.5) ** 2 for p in planes))
    else:
        relief = ndi.gaussian_filter(sum(planes), 1.5)
        relief = np.abs(relief - np.median(relief))
    relief = np.minimum(relief / max(np.percentile(relief, 97), 1e-30), 1).ravel()
    fragments = watershed(relief.reshape(field.shape), mask=keep).astype(np.int32)
    tree = Hierarchy(
        fragments, lambda a, b: np.maximum(relief[a], relief[b]).astype(float), lambda: report(0.8)
    )
    report(1.0)
    return Segmenter(mode, 8.0, (), tree)


def segment(
    image: Images,
    mode: Mode = "auto",
    *,
    min_diameter: float | None = None,
    sensitivity: float = 0.0,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
) -> NDArray[np.int32]:
    """Return (H, W) labels of the grains in `image`, with 0 for no grain."""
    segmenter = prepare(image, mode, mask=mask, progress=progress)
    return segmenter.labels(min_diameter=min_diameter, sensitivity=sensitivity)
