"""Wide stretches of one colour that are not specimen: a mount, a surround, a hole with no data.

A matrix and an outsize grain are wide and of one colour too. A matrix is told by lying between the
grains everywhere, and a grain by a colour like the others' and by not running along the edge.
"""

import numpy as np
from scipy import ndimage as ndi
from skimage.measure import regionprops

from napari_grains.arrays import Floats32, Mask
from napari_grains.readers.images.data_bars import distance_from
from napari_grains.segmentation.specimen.subsample import Subsample, enlarged

_SIDE = 400  # pixels to which the longer side is reduced; all lengths below are in these
_EDGE_SLOPE = 0.35  # of the steepest slopes: etch lines pass this, and shading does not

# Colours are compared on a scale on which the picture's range is 1.
_SAME_COLOR = 0.08  # two places of the rim that differ less are one material
_TOLERANCE = (0.03, 0.2)  # a mount's own mottling counts within these bounds
_MOUNT_COLOR_IN_SPECIMEN = 0.25  # if more of the specimen has that colour, it is a phase
_EXTREME = 0.35  # a mount is often darker or brighter than all but 0.5 − this of the specimen

# A mount runs along the picture's rim. These are shares of the rim's length.
_RIM_CANDIDATE = 0.04  # the longest stretch must reach this, or the colour is not tried
_RIM_PART = 0.03  # further stretches of that colour count from this
_RIM_EXTREME, _RIM_ORDINARY = 0.08, 0.2  # needed if the colour is extreme, and if it is not
_RIM_ENOUGH = 0.3  # needed at most, however coarse the grains are
_RIM_GRAINS = 8  # otherwise it must be this many grains long, which no single grain is

_LEAST_GRAINS = 9  # a smaller specimen is one particle
_SMALL_SPECIMEN = 0.35  # of the picture; a smaller one may be a particle among others
_LIKE_PATCH = 0.35  # of the mount's area: a patch that large in the specimen makes both grains
_LEAST_THICKNESS = (16, 1.5)  # of a specimen, in pixels and in grains; particles are thinner
_EXTINCT = 0.02  # of the specimen; with more in wide patches of the mount's colour, the specimen...
_CONVEX = 0.93  # ...must fill this much of its convex hull, as a cut piece or a round field does
_STREWN = 0.6  # share of a matrix's cells that hold a particle; labels on a mount fill fewer

# Further pieces are specimen too if they resemble the main one.
_SHARED_TONES = 0.55  # overlap of the two histograms
_SHARED_EDGES = 0.4  # density of edges, against the main piece's
_LEAST_PIECE = 0.04  # area, against the main piece's
_MOST_PIECES = 8  # more are loose particles
_SPECIMEN_SHARE = 0.35  # of all pieces' area; if the specimen has less, they are loose particles
_LEAST_EDGES = 0.01  # share of edge pixels under which a piece is a single grain

_HOLE_SHARE = 0.005  # of the picture: the least area of a hole
_HOLE_GRAINS = 2.5  # its least width in grains, which pores and extinct grains do not reach
_HOLE_OUTLINE = 60  # its outline squared over its area at most; a disc has about 10
_MOST_HOLES = 4  # more are pores or grains of a clipped picture
_HOLES_OF_BLANK = 0.8  # for the same reason, holes must make up this share of all that is blank


def find_mount(subsample: Subsample, taken: Mask) -> Mask:
    """Return where a mount, whatever lies on it, and holes are. `taken` is already left out."""
    factor = -(-max(taken.shape) // _SIDE)
    found = np.zeros(taken.shape, bool)
    if min(taken.shape) < 24 * factor:
        return found
    planes = _reduced(subsample.planes, factor)
    valid = _reduced((subsample.valid & ~taken)[None].astype(np.float32), factor)[0] > 0.999
    if valid.sum() < 500:
        return found
    low, high = np.percentile(planes[:, valid], [0.2, 99.8])
    if high - low < 1e-3:
        return found
    scaled = (planes - low) / (high - low)
    coarse = np.zeros(valid.shape, bool)
    for _ in range(2):  # a mount on a page, or resin on one side and a clamp on the other
        more = _surround(scaled, valid & ~coarse)
        if more is None:
            break
        coarse |= more
    coarse |= _holes(planes, scaled, valid & ~coarse)
    if not coarse.any():
        return found
    # The rim's blocks are part mount, and its blur would be read as a row of thin grains.
    return enlarged(ndi.binary_dilation(coarse, np.ones((3, 3))), factor, taken.shape)


def _reduced(planes: Floats32, factor: int) -> Floats32:
    height, width = (n // factor * factor for n in planes.shape[1:])
    rows = sum(planes[:, start:height:factor, :width] for start in range(factor))
    blocks = sum(np.asarray(rows)[..., start::factor] for start in range(factor))
    return np.asarray(blocks / factor**2, np.float32)


def _slopes(planes: Floats32) -> tuple[Floats32, Floats32]:
    """Return how steeply the colour changes down and across."""
    down, across = (np.abs(np.gradient(planes, axis=axis)).max(axis=0) for axis in (1, 2))
    return down, across


def _edges(planes: Floats32, where: Mask) -> Mask:
    slope = np.hypot(*_slopes(planes))
    return np.asarray(slope > max(0.01, _EDGE_SLOPE * np.percentile(slope[where], 95)))


def _grain_size(planes: Floats32, where: Mask) -> float:
    """Return about how wide the larger grains are, from how far a point can be from an edge."""
    room = ndi.distance_transform_edt(np.pad(where & ~_edges(planes, where), 1))[1:-1, 1:-1]
    return float(3 * np.percentile(room[where], 90) + 2)


def _surround(planes: Floats32, valid: Mask) -> Mask | None:
    """Return the surround that has the commonest colour of the rim, if that is one."""
    rim = valid & ~ndi.binary_erosion(valid)
    if rim.sum() < 50:
        return None
    calm = ndi.uniform_filter(planes, (1, 3, 3))
    colors = calm[:, ndi.binary_erosion(valid) & ~ndi.binary_erosion(valid, iterations=3)]
    colors = colors[:, :: colors.shape[1] // 300 + 1]
    for _ in range(2):  # the specimen itself may hold more of the rim than its mount does
        if colors.shape[1] < 20:
            break
        alike = distance_from(colors[:, :, None], colors[:, None, :]) < _SAME_COLOR
        chosen = alike[alike.sum(axis=1).argmax()]
        found = _of_color(planes, calm, valid, rim, colors[:, chosen])
        if found is not None:
            return found
        colors = colors[:, ~chosen]
    return None


def _of_color(
    planes: Floats32, calm: Floats32, valid: Mask, rim: Mask, seen: Floats32
) -> Mask | None:
    color = np.median(seen, axis=1)
    near = float(np.clip(5 * np.median(distance_from(seen, color)), *_TOLERANCE))
    away = distance_from(planes, color)
    like = ((away < near) | (distance_from(calm, color) < near)) & valid
    wide = ndi.maximum_filter(ndi.minimum_filter(like | ~valid, 5), 5) & valid
    parts, n = ndi.label(wide)
    contact = np.bincount(parts[rim], minlength=n + 1)
    contact[0] = 0
    if contact.max() < _RIM_CANDIDATE * rim.sum():
        return None
    mount = (contact >= _RIM_PART * rim.sum())[parts]
    specimen = _specimen(planes, valid & ~mount)
    if (
        specimen is None
        or like[specimen].mean() > _MOUNT_COLOR_IN_SPECIMEN
        or np.median(away[specimen]) < 2 * near
    ):
        return None

    size = _grain_size(planes, specimen)
    brightness = planes.mean(axis=0)[specimen]
    extreme = abs((brightness < color.mean()).mean() - 0.5) > _EXTREME
    corners = np.unique(parts[[0, 0, -1, -1], [0, -1, 0, -1]], return_counts=True)
    round_field = corners[0][0] > 0 and extreme
    share = _RIM_EXTREME if extreme else _RIM_ORDINARY
    needed = min(max(_RIM_GRAINS * size, share * rim.sum()), _RIM_ENOUGH * rim.sum())
    kept = contact >= needed
    if round_field and contact[corners[0]].sum() >= needed:
        kept[corners[0]] = True
    if not kept.any():
        return None
    specimen = _specimen(planes, valid & ~kept[parts])
    if specimen is None or specimen.sum() < _LEAST_GRAINS * size**2:
        return None
    if specimen.sum() < _SMALL_SPECIMEN * valid.sum() and _strewn(valid & ~like, valid & ~specimen):
        return None
    # A dark grain at the edge has its like within the specimen.
    if np.bincount(parts[specimen], minlength=2)[1:].max() > _LIKE_PATCH * kept[parts].sum():
        return None
    if _is_extinct(wide & specimen, specimen):
        return None
    # A mount has a short border; that of a matrix between particles is many times as long.
    border = np.count_nonzero(specimen & ndi.binary_dilation(kept[parts]))
    thickness = 2 * specimen.sum() / max(border, 1)
    if thickness <= max(_LEAST_THICKNESS[0], _LEAST_THICKNESS[1] * size):
        return None
    # Its thin tips along the edge, and the fringe into which a JPEG lets the grains' colour bleed.
    fringe = (np.abs(planes.mean(axis=0) - color.mean()) < 2 * near) & (away < 4 * near) & valid
    tips = fringe & ndi.binary_dilation(rim, iterations=3)
    found = ndi.binary_propagation(valid & ~specimen, mask=tips)
    return np.asarray(ndi.binary_dilation(found, iterations=3, mask=fringe))


def _is_extinct(alike: Mask, specimen: Mask) -> bool:
    """Whether the surround is grains near extinction: there are more, and its border is theirs."""
    if alike.sum() < _EXTINCT * specimen.sum():
        return False
    pieces = regionprops(ndi.label(specimen)[0])
    return bool(specimen.sum() < _CONVEX * sum(piece.area_convex for piece in pieces))


def _strewn(things: Mask, ground: Mask) -> bool:
    """Whether things lie all over `ground`, as particles do in a matrix and labels do not."""
    things = ndi.minimum_filter(things & ground, 2)
    rows, columns = (np.arange(n) * 8 // n for n in ground.shape)
    cells = rows[:, None] * 8 + columns
    bare = np.bincount(cells[ground], minlength=64) > 0.9 * ground.size / 64
    return bool((np.bincount(cells[things], minlength=64)[bare] > 0).sum() > _STREWN * bare.sum())


def _specimen(planes: Floats32, rest: Mask) -> Mask | None:
    """Return the pieces of `rest` that are specimen, or None if they are loose particles.

    The specimen is the piece with most slanting edges, which rulers, keys and letters lack, and
    any that looks like it.
    """
    pieces, n = ndi.label(ndi.maximum_filter(ndi.minimum_filter(rest, 3), 3))
    inner = ndi.binary_erosion(pieces > 0, iterations=3, border_value=1)
    if inner.sum() < 200:
        return None
    down, across = _slopes(planes)
    slanting = _edges(planes, inner) & inner & (down < 2.5 * across) & (across < 2.5 * down)
    area = np.bincount(pieces.ravel(), minlength=n + 1)
    count = np.bincount(pieces[slanting], minlength=n + 1)
    main = int(count.argmax())
    if not count[main]:
        return None
    tones = np.clip(planes.mean(axis=0) * 8, 0, 7).astype(int)
    table = np.bincount((pieces * 8 + tones).ravel(), minlength=8 * n + 8).reshape(-1, 8)
    shares = table / np.maximum(area, 1)[:, None]
    similar = np.minimum(shares, shares[main]).sum(axis=1) > _SHARED_TONES
    busy = count / np.maximum(area, 1) > _SHARED_EDGES * count[main] / area[main]
    kept = similar & busy & (area > _LEAST_PIECE * area[main])
    kept[0] = False
    # A single grain has no edges within it.
    bare = count[main] < _LEAST_EDGES * area[main]
    if bare or kept.sum() > _MOST_PIECES or area[kept].sum() < _SPECIMEN_SHARE * area[1:].sum():
        return None
    return np.asarray(kept[pieces])


def _holes(planes: Floats32, scaled: Floats32, valid: Mask) -> Mask:
    """Return the few patches of pure black or white that are far larger than any grain."""
    holes = np.zeros(valid.shape, bool)
    for blank in (planes.max(axis=0) < 0.004, planes.min(axis=0) > 0.996):
        blank &= valid
        if not _HOLE_SHARE < blank.sum() / valid.sum() < 0.5:
            continue
        parts = ndi.label(ndi.maximum_filter(ndi.minimum_filter(blank, 5), 5) & blank)[0]
        area = np.bincount(parts.ravel())
        area[0] = 0
        size = _grain_size(scaled, valid & ~blank)
        # A hole is compact, unlike thick lines or a matrix.
        outline = np.bincount(parts[~ndi.binary_erosion(parts > 0)], minlength=len(area))
        large = area > max(_HOLE_SHARE * valid.sum(), (_HOLE_GRAINS * size) ** 2)
        large &= outline**2 < _HOLE_OUTLINE * area
        if 0 < large.sum() <= _MOST_HOLES and area[large].sum() > _HOLES_OF_BLANK * blank.sum():
            holes |= large[parts]
    return holes
