"""Pictures of a few flat classes: a pixel classifier's map, or outlines numbered in colour."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.arrays import Mask
from napari_grains.doubts import check, note
from napari_grains.progress import Progress
from napari_grains.segmentation.drawings.label_images import color_codes
from napari_grains.segmentation.drawings.tracing import read_tracing
from napari_grains.segmentation.drawings.two_tones import chord
from napari_grains.segmentation.partition import Partition
from napari_grains.segmentation.phases.classifier import PhaseMap
from napari_grains.segmentation.views import Views

_MOST = 5


def read_classes(field: Views, progress: Progress) -> Partition | None:
    """Read three to five classes of which one is boundary lines, or return None if it is not that.

    The widest-spread of the other classes is grain. Each remaining one is lettering if it is thin
    strokes, a second phase if lines bound it as they do the grains, and else pore.
    """
    if len(field.pictures) > 1 or any(
        len(np.unique(field.sample(plane, 20_000))) > _MOST for plane in field.planes
    ):
        return None
    codes = color_codes(field)
    area = np.bincount(codes.ravel())
    classes = [code for code in np.argsort(-area).tolist() if code and area[code]]
    if not 3 <= len(classes) <= _MOST:
        return None
    box = field.busiest()
    window = codes[box]
    widths = {code: chord(window == code) for code in classes}
    grain = next(code for code in classes if widths[code] >= 0.5 * max(widths.values()))
    thin = [code for code in classes if widths[code] < 0.35 * widths[grain]]
    line = max(thin, key=lambda code: _sprawl(window == code), default=None)
    if line is None or _sprawl(window == line) < 8:
        return None

    lines, beside = codes == line, ndi.binary_dilation(window == line)
    solid, notes, phases = codes > 0, [], [grain]
    meanings = [f"{_name(field, codes == grain)} as grain", f"{_name(field, lines)} as boundary"]
    for code in (code for code in classes if code not in (grain, line)):
        of_class = window == code
        rim = of_class & ~ndi.binary_erosion(of_class, border_value=1)
        name = _name(field, codes == code)
        if rim.sum() > 0.85 * of_class.sum():
            notes.append(note("lettering", f"The marks of {name} were taken for lettering."))
        elif beside[rim].mean() > 0.8 and widths[code] > 0.5 * widths[grain]:
            meanings.append(f"{name} as grain too")
            phases.append(code)
        else:
            solid &= codes != code
            meanings.append(f"{name} as pore")
    if len(meanings) > 2:
        text = (
            f"This map of classes was read with {', '.join(meanings[:-1])} and {meanings[-1]}; if "
            "that is not what they mean, save the class to be measured as a mask of its own."
        )
        notes.append(check("classes-assumed", text))
    reading = read_tracing(lines, solid, progress)
    if len(phases) > 1:
        names = tuple(_name(field, codes == code) for code in phases)
        numbers = np.select([codes == code for code in phases], range(1, len(phases) + 1))
        reading = replace(reading, phase_map=PhaseMap(names, numbers.astype(np.uint8)))
    return replace(reading, notes=(*notes, *reading.notes))


def _sprawl(region: Mask) -> float:
    """Return how many times as long as it is wide the piece under a random point is."""
    area = np.bincount(ndi.label(region, np.ones((3, 3)))[0].ravel())[1:]
    return float(np.average(area, weights=area)) / chord(region) ** 2 if len(area) else 0.0


def _name(field: Views, where: NDArray[np.bool_]) -> str:
    value = field.pictures[0][np.unravel_index(where.argmax(), where.shape)]
    return f"value {value[0]:g}" if len(value) == 1 else f"colour {tuple(value.tolist())}"
