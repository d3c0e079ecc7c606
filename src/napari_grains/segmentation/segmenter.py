"""Choose how to read an image, do the slow work once, and cut it as often as asked."""

import math
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_grains.choices import Mode
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.segmentation.boundaries.doubts import NO_GRAINS
from napari_grains.segmentation.boundaries.grain_maps import GrainMaps
from napari_grains.segmentation.boundaries.hierarchy import MAX_THRESHOLD, Hierarchy
from napari_grains.segmentation.boundaries.micrograph import read_micrograph
from napari_grains.segmentation.drawings.label_images import flatness, read_flat
from napari_grains.segmentation.drawings.recognition import read_drawing
from napari_grains.segmentation.drawings.tracing import clear_untraced
from napari_grains.segmentation.partition import Partition, no_grains
from napari_grains.segmentation.specimen.outside import NonSpecimen, surroundings
from napari_grains.segmentation.specimen.scale_bars import Ends
from napari_grains.segmentation.taught.adjustment import Adjustment, shifted
from napari_grains.segmentation.taught.model import TaughtSource, learnt_by
from napari_grains.segmentation.taught.network import MIN_DIAMETER, TaughtNetwork, unlike_doubts
from napari_grains.segmentation.threads import tile_threads
from napari_grains.segmentation.views import Images, Views, read_views

_THRESHOLDS = (MAX_THRESHOLD - 0.05, 0.5, 0.08)
"""The strength that a boundary needs at sensitivity -1, 0 and 1."""
_MUCH_LEFT_OUT, _MANY_DARK = 0.3, 0.08  # shares of the picture, and of the rest of it


class Segmenter:
    """An image made ready by `prepare`, from which labels come at once for any setting.

    Examples
    --------
    >>> from napari_grains.segmentation import prepare
    >>> from napari_grains.simulation import render_etched, simulate_grains
    >>> truth = simulate_grains((120, 160), mean_diameter=40, spread=0.2, rng=0).labels
    >>> segmenter = prepare(render_etched(truth, rng=0))
    >>> bool(segmenter.labels(min_diameter=30).max() < segmenter.labels().max())
    True
    """

    def __init__(
        self,
        reading: Partition,
        around: NonSpecimen | None = None,
        adjustment: Adjustment | None = None,
        field: Views | None = None,
    ) -> None:
        self._reading, self._around = reading, around or NonSpecimen()
        self._adjustment, self._pictures = (
            adjustment,
            field.pictures if field and adjustment else (),
        )

    @property
    def mode(self) -> Mode:
        """How the image was read; never "auto"."""
        return self._reading.mode

    @property
    def min_diameter(self) -> float:
        """The smallest grain that this image shows reliably, as an equivalent diameter in px."""
        factor = self._adjustment.smallest if self._adjustment else 1.0
        smallest = self._reading.min_diameter
        return round(max(factor * smallest, min(smallest, MIN_DIAMETER)), 1)

    @property
    def min_pore_diameter(self) -> float:
        """The smallest pore that is found reliably, as an equivalent diameter in px."""
        source = self._reading.source
        return round(source.min_pore_diameter, 1) if isinstance(source, GrainMaps) else 3.0

    @property
    def outside(self) -> NDArray[np.bool_] | None:
        """(H, W), True where the picture was found not to be specimen; None if that is nowhere."""
        return self._around.outside

    @property
    def scale_bar(self) -> Ends | None:
        """The two (x, y) ends in px of a scale bar that is burnt into the picture, or None."""
        return self._around.scale_bar

    @property
    def notes(self) -> tuple[Doubt, ...]:
        """What was assumed, and why the result deserves doubt, if it does."""
        return self._reading.notes

    @property
    def taught(self) -> bool:
        """Whether what was taught applies. It does not to a tracing, a mask or labels."""
        return self._reading.taught or self._adjustment is not None

    def labels(
        self,
        *,
        min_diameter: float | None = None,
        sensitivity: float = 0.0,
        find_pores: bool = True,
        pore_threshold: float = 0.5,
    ) -> NDArray[np.int32]:
        """Return a new (H, W) label image. The options are those of `segment`."""
        _check_controls(min_diameter, sensitivity, pore_threshold)
        source, taught = self._reading.source, self._adjustment or Adjustment()
        if isinstance(source, GrainMaps):
            pore_threshold = shifted(pore_threshold, taught.pore)
            with tile_threads():
                source = source.hierarchy(pore_threshold if find_pores else None)
        if not isinstance(source, Hierarchy):
            return taught.without_false(self._pictures, source.copy())
        diameter = self.min_diameter if min_diameter is None else min_diameter
        threshold = float(np.interp(sensitivity, (-1, 0, 1), _THRESHOLDS))
        threshold = min(shifted(threshold, taught.boundary), MAX_THRESHOLD)
        labels = source.labels(threshold, math.pi / 4 * diameter * diameter)
        if self.mode == "traced":
            clear_untraced(labels)
        return taught.without_false(self._pictures, labels) if find_pores else labels

    def uncut(
        self, *, find_pores: bool = True, pore_threshold: float = 0.5
    ) -> tuple[Hierarchy, NDArray[np.uint8] | None] | None:
        """Return what a micrograph's labels are cut from, and its chances of pore, from 0 to 255.

        None for a tracing, a mask or a label image, which are read as they were drawn.
        """
        source = self._reading.source
        if not isinstance(source, GrainMaps):
            return None
        if not find_pores:
            return source.hierarchy(None), None
        pore_threshold = shifted(pore_threshold, (self._adjustment or Adjustment()).pore)
        return source.hierarchy(pore_threshold), source.pore_chances()


def prepare(
    image: Images,
    mode: Mode = "auto",
    *,
    mask: ArrayLike | None = None,
    find_specimen: bool = True,
    taught: TaughtSource | None = None,
    progress: Progress | None = None,
) -> Segmenter:
    """Do the slow part of `segment`, so that its other controls can be tried at once.

    Parameters
    ----------
    image, mode, mask, find_specimen, taught, progress
        As for `segment`.

    Returns
    -------
    Segmenter

    Examples
    --------
    >>> from napari_grains.segmentation import prepare
    >>> from napari_grains.simulation import render_polarized, simulate_grains
    >>> truth = simulate_grains((120, 160), mean_diameter=30, spread=0.2, rng=0).labels
    >>> prepare(render_polarized(truth, rng=0)).mode
    'color'
    """
    if mode not in get_args(Mode):
        raise GrainsError(f"There is no mode {mode!r}; choose from {', '.join(get_args(Mode))}.")
    report = progress or (lambda fraction: None)
    report(0.0)
    learnt = learnt_by(taught)
    refitted = learnt if isinstance(learnt, TaughtNetwork) else None
    adjustment = learnt if isinstance(learnt, Adjustment) else None
    field = read_views(image, mask)
    with tile_threads():
        around = NonSpecimen() if mode == "labels" else surroundings(field)
        if not find_specimen:
            around = around._replace(outside=None)
        if adjustment and (mode in ("labels", "traced") or is_drawn(field)):
            adjustment = None
        mode = adjustment.mode if adjustment and mode == "auto" else mode
        reading = _read(field.without(around.outside), mode, report, refitted)
    if adjustment:
        seen = reading.diameter or adjustment.diameter, len(field.planes)
        unlike = unlike_doubts(adjustment.diameter, adjustment.channels, *seen)
        kept = (doubt for doubt in reading.notes if doubt.code != "packed-or-loose")
        reading = replace(reading, notes=(*kept, *unlike))
    if around.outside is not None:
        text = (
            f"{max(around.outside.mean(), 0.001):.1%} of the picture was taken for a mount, a "
            "border, a hole or lettering, and left out."
        )
        doubt = note("not-specimen", text.replace("%", " %"))
        if reading.mode == "color" and _may_be_extinct(field, around.outside):
            text = (
                f"{doubt[:-1]}, though it is as dark as grains near extinction; if it is "
                "grains, turn off the finding of the specimen."
            )
            doubt = check("dark-part-left-out", text)
        reading = replace(reading, notes=(*reading.notes, doubt))
    report(1.0)
    return Segmenter(reading, around, adjustment, field)


def segment(
    image: Images,
    mode: Mode = "auto",
    *,
    min_diameter: float | None = None,
    sensitivity: float = 0.0,
    mask: ArrayLike | None = None,
    find_specimen: bool = True,
    find_pores: bool = True,
    pore_threshold: float = 0.5,
    taught: TaughtSource | None = None,
    progress: Progress | None = None,
) -> NDArray[np.int32]:
    """Find the grains in a picture of a section.

    Parameters
    ----------
    image : (H, W) or (H, W, 3 or 4) array of any real type, or several
        Several registered pictures of one field, such as polariser angles, come as a list or as
        an (N, H, W) or (N, H, W, 3) array. Transparent and NaN pixels are masked.
    mode
        What tells the grains apart: their "color" or brightness, dark or bright "lines",
        "traced" boundaries, ready-made "labels", or a matrix between loose "particles".
        "auto" decides from the image.
    min_diameter
        The smallest grain, as an equivalent diameter in pixels; by default chosen from the image.
        Smaller ones join a neighbour. Ready-made labels are left as they are.
    sensitivity
        From -1 for fewer boundaries to 1 for more.
    mask : (H, W) bool
        True for pixels to leave out.
    find_specimen
        Also leave out what is not specimen: a mount, a data bar, a legend, a ruler, lettering
        and holes with no data. A label image is always taken whole.
    find_pores
        Give pores, bubbles, cement and matrix the label 0. If False, a micrograph's specimen is
        labelled from edge to edge. Label images, masks and tracings are read as drawn.
    pore_threshold
        From 0 to 1: how sure the network must be that a pixel is pore. Lower finds more.
    taught
        What `teach` returned, or its file. It then decides how a micrograph is read and sets the
        default smallest grain. Tracings, masks and label images are still read as drawn.
    progress
        Called with the fraction done; an exception raised in it cancels the work.

    Returns
    -------
    (H, W) int32
        One positive number for each grain, and 0 for pores, the matrix and what is left out.

    Raises
    ------
    GrainsError
        If the image is flat, if "auto" sees no grains in it, or if an argument makes no sense.

    Examples
    --------
    >>> from napari_grains import segment
    >>> from napari_grains.simulation import render_etched, simulate_grains
    >>> truth = simulate_grains((120, 160), mean_diameter=40, spread=0.2, rng=0).labels
    >>> labels = segment(render_etched(truth, rng=0))
    >>> labels.shape, bool(abs(labels.max() - truth.max()) <= 5)
    ((120, 160), True)
    """
    _check_controls(min_diameter, sensitivity, pore_threshold)
    segmenter = prepare(
        image, mode, mask=mask, find_specimen=find_specimen, taught=taught, progress=progress
    )
    return segmenter.labels(
        min_diameter=min_diameter,
        sensitivity=sensitivity,
        find_pores=find_pores,
        pore_threshold=pore_threshold,
    )


def _check_controls(min_diameter: float | None, sensitivity: float, pore_threshold: float) -> None:
    if min_diameter is not None and not 0 <= min_diameter < math.inf:
        raise GrainsError(
            f"The smallest grain cannot be {min_diameter} px across; give 0 or a positive size."
        )
    if not -1 <= sensitivity <= 1:
        raise GrainsError(f"The sensitivity cannot be {sensitivity}; give a value from -1 to 1.")
    if not 0 <= pore_threshold <= 1:
        raise GrainsError(
            f"The pore threshold cannot be {pore_threshold}; give a value from 0 to 1."
        )


def _may_be_extinct(field: Views, outside: NDArray[np.bool_]) -> bool:
    """Whether much was left out, and many of the grains that remain are about as dark."""
    tone, out = field.pictures[0][::4, ::4].mean(axis=2), outside[::4, ::4]
    if not _MUCH_LEFT_OUT < out.mean() < 1:
        return False
    dark = np.percentile(tone[out], 75) + 0.03 * np.ptp(tone)
    return bool(_MANY_DARK < np.mean(tone[~out] <= dark) < 0.5)


def is_drawn(field: Views) -> bool:
    """Tell a picture that no camera took by its flat tones."""
    window = field.crop(field.busiest())
    tones = max(len(np.unique(window.sample(plane))) for plane in window.planes)
    return tones <= 8 or flatness(window) is not None


def _read(field: Views, mode: Mode, progress: Progress, taught: TaughtNetwork | None) -> Partition:
    if mode == "labels":
        return read_flat(field, progress, as_given=True)
    if field.is_flat():
        raise no_grains()
    # A crisp micrograph can pass for a mask, and must not escape what was taught.
    as_drawn = taught is None or mode == "traced" or is_drawn(field)
    reading = (read_drawing(field, mode, progress) if as_drawn else None) or read_micrograph(
        field, "lines" if mode == "traced" else mode, progress, taught
    )
    source = reading.source
    tree = source.hierarchy(0.5) if isinstance(source, GrainMaps) else source
    if isinstance(tree, Hierarchy):
        areas = tree.areas(_THRESHOLDS[1], math.pi / 4 * reading.min_diameter**2)
        if len(areas) < (1 if reading.mode == "particles" else 2):
            if mode == "auto":
                raise no_grains()
            return replace(reading, notes=(NO_GRAINS,))
    return reading
