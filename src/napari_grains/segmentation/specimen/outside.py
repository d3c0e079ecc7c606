"""What in a picture is not specimen, and the scale bar that may be among it."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_grains.arrays import Mask
from napari_grains.segmentation.drawings.label_images import flatness
from napari_grains.segmentation.specimen.data_bars import find_bars
from napari_grains.segmentation.specimen.lettering import Marks, find_lettering
from napari_grains.segmentation.specimen.mounts import find_mount
from napari_grains.segmentation.specimen.scale_bars import Ends, ends_of, find_bar, with_caption
from napari_grains.segmentation.specimen.subsample import Subsample, enlarged, subsample_of
from napari_grains.segmentation.threads import meanwhile
from napari_grains.segmentation.views import Images, Views, read_views

_MIN_SIDE = 48


class NonSpecimen(NamedTuple):
    """The results of `find_outside` and `find_scale_bar`."""

    outside: Mask | None = None
    scale_bar: Ends | None = None


def find_outside(image: Images, *, mask: ArrayLike | None = None) -> Mask | None:
    """Find the pixels that are not specimen, without segmenting.

    They are a mount or surround with whatever lies on it, such as a ruler or a colour key, a data
    bar, a plain border, a scale bar, lettering, and holes with no data.

    Parameters
    ----------
    image, mask
        As for `segment`. Masked pixels are not looked at, and are not part of the result.

    Returns
    -------
    (H, W) bool or None
        None if the whole picture is specimen, as a label image always is.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.segmentation import find_outside
    >>> from napari_grains.simulation import render_etched, simulate_grains
    >>> section = simulate_grains((120, 200), mean_diameter=20, spread=0.2, rng=0)
    >>> mounted = np.pad(render_etched(section.labels, rng=0), [(40, 40), (0, 0)])
    >>> find_outside(mounted)[[20, 100, 180], 100].tolist()
    [True, False, True]
    """
    return surroundings(read_views(image, mask)).outside


def find_scale_bar(image: Images) -> Ends | None:
    """Find a level scale bar that is burnt into a picture. Its caption is not read.

    Parameters
    ----------
    image
        As for `segment`.

    Returns
    -------
    ((x, y), (x, y)) or None
        The two ends in pixels, with the centre of the top left pixel at (0, 0). They are the
        outer edges of a plain bar, and the middles of the ticks of one that has them.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.segmentation import find_scale_bar
    >>> image = np.random.default_rng(0).integers(60, 160, (200, 300))
    >>> image[180:185, 200:280] = 255
    >>> find_scale_bar(image)
    ((199.5, 182.0), (279.5, 182.0))
    """
    return surroundings(read_views(image, None)).scale_bar


def surroundings(field: Views) -> NonSpecimen:
    """Look for the scale bar and for all that is not specimen."""
    if min(field.shape) < _MIN_SIDE or flatness(field.crop(field.busiest())) == "labels":
        return NonSpecimen()
    subsample = subsample_of(field)
    # In a mask or a map of classes, the widest stretches of one tone are matrix or paper.
    if len(np.unique(subsample.planes[:, ::3, ::3].sum(axis=0))) <= 4:
        return NonSpecimen()
    with meanwhile(partial(_bars_and_mount, subsample)) as margins:
        inks = [Marks(ink) for ink in subsample.inks]
        boxes = [box for marks in inks for box in find_lettering(subsample, marks)]
        found = margins()
    bar = find_bar(subsample, inks, found)
    ends = None if bar is None else ends_of(bar, field, subsample.step)
    if bar and not found[bar.box].all():
        boxes.append(with_caption(bar, inks))
    for rows, columns in boxes:
        top, left = max(rows.start - 2, 0), max(columns.start - 2, 0)
        found[top : rows.stop + 2, left : columns.stop + 2] = True
    if (
        not (found & subsample.valid).any()
        or (subsample.valid & ~found).sum() < 0.02 * subsample.valid.sum()
    ):
        return NonSpecimen(None, ends)
    found = enlarged(found, subsample.step, field.shape)
    return NonSpecimen(found if field.excluded is None else found & ~field.excluded, ends)


def _bars_and_mount(subsample: Subsample) -> Mask:
    found = find_bars(subsample)
    if found[[0, -1]].all() or found[:, [0, -1]].all():
        # Straight strips on opposite sides may be a mount that also runs between two pieces.
        whole = find_mount(subsample, np.zeros_like(found))
        if (whole & ~ndi.maximum_filter(found, 3 + max(found.shape) // 50)).mean() > 0.005:
            found |= whole
    found |= find_mount(subsample, found)
    return _with_dark_rim(subsample, found) if found.any() else found


def _with_dark_rim(subsample: Subsample, found: Mask) -> Mask:
    """Take in the polished edge, which falls off and is darker than anything further in."""
    core = ~ndi.maximum_filter(found, 15) & subsample.valid
    if not core.any():
        return found
    tone = subsample.planes.mean(axis=0)
    dark, rim = tone < np.percentile(tone[core][::5], 0.2), subsample.valid & ~core & ~found
    if np.count_nonzero(dark & rim) <= 0.05 * np.count_nonzero(rim):
        return found
    return np.asarray(ndi.binary_dilation(found, iterations=4, mask=dark & rim))
