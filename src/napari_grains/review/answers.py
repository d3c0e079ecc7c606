"""A person's answers about doubtful places, in a form that outlasts any renumbering of grains."""

from dataclasses import dataclass
from typing import Any, Literal

from napari_grains.errors import require_choice

Question = Literal["boundary", "pore"]
Pixel = tuple[int, int]


@dataclass(frozen=True)
class Answer:
    """Whether a boundary runs between two pixels, or whether one pixel lies in a pore.

    `points` are (row, column). The labels already agree with it. `was` is what they said before,
    and `clues` are what the place's chance was judged by, so that like places can follow.
    """

    kind: Question
    points: tuple[Pixel, ...]
    yes: bool
    was: bool = False
    clues: tuple[float, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"points": [*map(list, self.points)], "clues": [*self.clues]}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Answer":
        require_choice("kind of answer", values["kind"], ("boundary", "pore"))
        points = tuple((int(row), int(column)) for row, column in values["points"])
        clues = tuple(map(float, values["clues"]))
        return cls(values["kind"], points, bool(values["yes"]), bool(values["was"]), clues)
