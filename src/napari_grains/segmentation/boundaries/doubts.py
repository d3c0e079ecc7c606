"""Signs that a micrograph has been segmented badly."""

from napari_grains.arrays import Floats32
from napari_grains.doubts import Doubt, check, unusable
from napari_grains.segmentation.network.survey import Survey, clarity

NO_GRAINS = unusable(
    "no-grains-seen",
    "No grains can be made out in this picture, so the outlines may follow noise; look at them, "
    "and trace the boundaries or use a picture in which they show.",
)
_LEAST_CLARITY = (0.2, 0.4)  # for any grains to be seen; the second if the network saw "nothing"
_CLEAR = 0.5  # real pictures with sound outlines lie above this clarity
_TINY = 12  # px; the network was trained on few smaller grains
_WIDE_GROOVE = 0.13  # of a grain's width; a wider groove hides the smallest profiles


def shows_grains(seen: Survey) -> bool:
    """Tell a picture of grains from a blank or from noise."""
    return bool(seen.clarity >= _LEAST_CLARITY[int(seen.kinds[-1] > 0.5)])


def segmentation_doubts(seen: Survey, boundary: Floats32, line_width: float) -> tuple[Doubt, ...]:
    """Return the doubts that the survey, the boundary's probabilities and the lines raise."""
    if not shows_grains(seen):
        return (NO_GRAINS,)
    notes = []
    if clarity(boundary) < _CLEAR:
        text = (
            "Many boundaries in this picture are unclear; check the outlines and correct them "
            "before you rely on the sizes."
        )
        notes.append(check("unclear-boundaries", text))
    if seen.diameter < _TINY:
        text = (
            f"The grains are only about {seen.diameter:.0f} px across, so small ones are missed; "
            "use a higher magnification if you can."
        )
        notes.append(check("tiny-grains", text))
    if line_width > _WIDE_GROOVE * seen.diameter:
        text = (
            "The boundaries are wide grooves, in which small grains are hard to tell from "
            "debris; check the outlines, as the mean size can be off by 15 % or more."
        )
        notes.append(check("wide-grooves", text))
    return tuple(notes)
