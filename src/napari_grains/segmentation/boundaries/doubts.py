"""Signs that a micrograph has been segmented badly."""

from napari_grains.arrays import Floats32
from napari_grains.doubts import Doubt, check, unusable
from napari_grains.segmentation.network.survey import Survey, clarity
from napari_grains.segmentation.network.unet import KINDS

NO_GRAINS = unusable(
    "no-grains-seen",
    "No grains can be made out in this picture, so the outlines may follow noise; look at them, "
    "and trace the boundaries or use a picture in which they show.",
)
_LEAST_CLARITY = (0.2, 0.4)  # for any grains to be seen; the second if the network saw "nothing"
_CLEAR = 0.5  # real pictures with sound outlines lie above this clarity
_CLOSE_CALL = (0.28, 0.5)  # chances of particles; the choice changes at about 0.38
_TINY = 12  # px; the network was trained on few smaller grains
_WIDE_GROOVE = 0.12  # of a grain's width; a wider groove hides the smallest profiles


def shows_grains(seen: Survey) -> bool:
    """Tell a picture of grains from a blank or from noise."""
    return bool(seen.clarity >= _LEAST_CLARITY[int(seen.kinds[-1] > 0.5)])


def reading_doubts(seen: Survey, loose: bool) -> tuple[Doubt, ...]:
    """Say when the choice between packed grains and particles in a matrix was a close call."""
    chance = seen.kinds[KINDS.index("particles")] / seen.kinds[:-1].sum()
    if not _CLOSE_CALL[0] < chance < _CLOSE_CALL[1]:
        return ()
    ways = "packed grains", "particles in a matrix"
    text = (
        f"The picture was read as {ways[loose]}, but it could show {ways[not loose]}; look at the "
        f"outlines, and if they are wrong choose the mode {'lines' if loose else 'particles'}."
    )
    return (check("packed-or-loose", text),)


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
