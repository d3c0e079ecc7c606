"""Pictures of two tones, such as tracings and masks: recognising them and telling them apart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi
from skimage.filters import threshold_otsu
from skimage.morphology import skeletonize

from napari_grains.arrays import Mask
from napari_grains.segmentation.views import Views


@dataclass(frozen=True)
class Tones:
    """A picture as paper and ink, where ink is the tone that covers less."""

    level: NDArray[np.float32]
    """(H, W), 0 on paper and about 1 on ink."""
    valid: Mask

    @property
    def ink(self) -> Mask:
        # A smoothed thin line that straddles two pixels reaches only half the full tone.
        level = self.level
        ink = level > 0.5
        crest = np.zeros_like(ink)
        crest[1:-1] = (level[1:-1] >= level[2:]) & (level[1:-1] >= level[:-2])
        crest[:, 1:-1] |= (level[:, 1:-1] >= level[:, 2:]) & (level[:, 1:-1] >= level[:, :-2])
        return (ink | (crest & (level > 0.35))) & self.valid

    @property
    def mottling(self) -> float:
        """How much the paper's tone varies, as a share of the contrast; 0.2 for pure noise."""
        paper = self.level[(self.level <= 0.5) & self.valid]
        return float(np.median(np.abs(paper))) if paper.size else 1.0

    def are_clean(self) -> bool:
        """Whether there is nothing but ink and paper: other tones only where the two meet."""
        solid = (self.level > 0.5) & self.valid
        paper = ~solid & self.valid
        if not solid.any() or self.mottling > 0.08:
            return False
        reach = 2 + min(chord(solid), chord(paper)) / 4
        stray, most = (np.abs(self.level) > 0.17) & paper, 0.02 * solid.sum()
        # A square holds the disc, and settles most photographs far sooner.
        if np.count_nonzero(stray & ~ndi.maximum_filter(solid, 2 * int(reach) + 1)) >= most:
            return False
        stray &= ndi.distance_transform_edt(~solid) > reach
        mottled = (np.abs(self.level - 1) > 0.25) & (ndi.distance_transform_edt(solid) > reach)
        return bool(stray.sum() + mottled.sum() < most)


def tones(field: Views, tick: Callable[[], None]) -> Tones:
    """Split `field` into two tones, allowing for a scanner's uneven light and noise."""
    grey = field.floats(tick)
    grey = grey[..., 0] if grey.shape[2] == 1 else _strongest_axis(grey, field)
    valid = np.ones(field.shape, bool) if field.excluded is None else ~field.excluded
    values = field.sample(grey, 50_000)
    span = np.ptp(values)
    if span == 0:
        return Tones(np.zeros_like(grey), valid)
    if len(np.unique(values)) > 2:
        _flatten(grey, field)
        values = field.sample(grey, 50_000)
        if np.median(np.abs(values - np.median(values))) > 0.022 * np.ptp(values):
            grey = ndi.gaussian_filter(grey, 0.7)
            values = field.sample(grey, 50_000)
    high = values > threshold_otsu(values)
    if high.all() or not high.any() or np.ptp(values) < 0.1 * span:
        return Tones(np.zeros_like(grey), valid)
    bright_ink = high.mean() < 0.5
    paper = np.median(values[high != bright_ink])
    ink = np.percentile(values[high == bright_ink], 75 if bright_ink else 25)
    grey -= paper
    grey /= ink - paper
    return Tones(grey, valid)


def _strongest_axis(planes: NDArray[np.float32], field: Views) -> NDArray[np.float32]:
    """Project colours on their main axis, so that ink of any colour shows."""
    sample = np.stack([field.sample(planes[..., c], 50_000) for c in range(planes.shape[2])])
    sample -= sample.mean(axis=1, keepdims=True)
    return np.asarray(planes @ np.linalg.eigh(sample @ sample.T)[1][:, -1], np.float32)


def _flatten(grey: NDArray[np.float32], field: Views) -> None:
    """Subtract the quadratic surface that best fits the commoner tone."""
    rows, columns = (np.linspace(-1, 1, n, dtype=np.float32) for n in field.shape)
    y = field.sample(np.broadcast_to(rows[:, None], field.shape), 20_000)
    x = field.sample(np.broadcast_to(columns, field.shape), 20_000)
    values = field.sample(grey, 20_000).astype(float)
    terms = np.stack([np.ones_like(x), x, x * x, y, y * y, x * y], axis=1).astype(float)
    rest = values - np.median(values)
    for _ in range(4):
        near = np.abs(rest) <= np.percentile(np.abs(rest), 50)
        fit = np.linalg.lstsq(terms[near], values[near])[0]
        rest = values - terms @ fit
    c = fit.astype(np.float32)
    grey -= c[0] + c[1] * columns + c[2] * columns**2
    grey -= rows[:, None] * (c[3] + c[4] * rows[:, None] + c[5] * columns)


def chord(region: Mask) -> float:
    """Return the mean length of the runs of `region` along the rows and the columns."""
    ends = int(np.count_nonzero(region[1:] != region[:-1]))
    ends += int(np.count_nonzero(region[:, 1:] != region[:, :-1]))
    return float(min(4 * np.count_nonzero(region) / max(ends, 1), max(region.shape)))


def separates(ink: Mask, paper: Mask) -> tuple[bool, bool] | None:
    """Return whether it is the ink that lies between the grains, and whether that is lines.

    Lines form a sprawling network of even width. A matrix sprawls too, but pinches and swells.
    Returns None for a blank or for noise.
    """
    if not (ink.any() and paper.any()) or chord(paper) < 3:
        return None
    area = np.bincount(ndi.label(ink, np.ones((3, 3)))[0].ravel())[1:]
    if np.average(area, weights=area) < 12:
        return None
    share = ink.sum() / (ink.sum() + paper.sum())
    sprawl, pinch = _form(ink)
    encloses = np.count_nonzero(np.bincount(ndi.label(paper)[0].ravel())[1:] >= 12) > 1
    if sprawl > (6 if encloses else 20):
        return True, bool(share < 0.25 or pinch < 0.25)
    return False, bool(share > 0.3 and _form(paper)[1] < 0.15)


def _form(region: Mask) -> tuple[float, float]:
    """Return the pieces' area over that of their largest disc, and how far their width pinches."""
    depth = ndi.distance_transform_edt(region)
    pieces, n = ndi.label(region, np.ones((3, 3)))
    radius = np.zeros(n + 1)
    np.maximum.at(radius, pieces[region], depth[region])
    area = np.bincount(pieces.ravel())[1:]
    sprawl = np.exp(np.average(np.log(area / (np.pi * radius[1:] ** 2)), weights=area))
    # Only the narrow side counts, because lines too are wide where they meet,
    # and only what exceeds the steps of the pixel grid.
    low, middle = np.percentile(depth[skeletonize(region)], [10, 50])
    return float(sprawl), float((middle - low - 0.75) / (middle + 1))
