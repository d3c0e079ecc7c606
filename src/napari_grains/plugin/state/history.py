"""One history for every edit of a section: its grains, frames, masks and settings.

It records states and not commands, so it does not matter which tool or script made a change.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from napari.layers import Labels
from numpy.typing import NDArray

from napari_grains.analysis.settings import SECTION_SETTINGS, Settings
from napari_grains.plugin.state.snapshot import Origin, Snapshot

_TILE = 128
_MOST_STEPS = 500
_MOST_BYTES = 500_000_000
# The settings that take more than a click to make again.
_BY_HAND = (
    "frames",
    "masks",
    "pixel_size",
    "specimen",
    "date",
    "operator",
    "notes",
    "phase_examples",
    "checked_by",
    "checked_result",
)

Tiles = dict[tuple[int, int], NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Revision:
    """A section after one edit, which `what` names. It shares its unchanged tiles with the last.

    Moments have the same `stamp` if nothing worth saving lies between them.
    """

    what: str
    settings: Settings
    layer: Labels | None
    origin: Origin
    tiles: Tiles
    stamp: object
    n_bytes: int = 0

    def labels(self) -> NDArray[Any]:
        (top, left), last = next(reversed(self.tiles.items()))
        labels = np.empty((top + last.shape[0], left + last.shape[1]), self.tiles[0, 0].dtype)
        for (top, left), tile in self.tiles.items():
            labels[top : top + _TILE, left : left + _TILE] = tile
        return labels


class History:
    """`saved` is the stamp of the moment that is on disk, or that took no work to reach."""

    def __init__(self) -> None:
        self.saved: object = object()
        self._moments: list[Revision] = []
        self._at = -1

    @property
    def now(self) -> Revision | None:
        return self._moments[self._at] if self._moments else None

    @property
    def unsaved(self) -> bool:
        now = self.last_with_grains()
        return now is not None and now.stamp is not self.saved

    @property
    def to_undo(self) -> str:
        return self._moments[self._at].what if self._at > 0 else ""

    @property
    def to_redo(self) -> str:
        return self._moments[self._at + 1].what if self._at + 1 < len(self._moments) else ""

    def last_with_grains(self) -> Revision | None:
        """Return the present, or the moment before the grains layer was deleted."""
        past = reversed(self._moments[: self._at + 1])
        return next((revision for revision in past if revision.layer is not None), None)

    def give_up(self) -> None:
        """Count the present as needing no saving."""
        if now := self.last_with_grains():
            self.saved = now.stamp

    @property
    def has_steps(self) -> bool:
        return len(self._moments) > 1

    def rebase(self, settings: dict[str, Any]) -> None:
        """Give every moment settings that came from outside the section, and are no step of it."""
        self._moments = [
            replace(m, settings=replace(m.settings, **settings)) for m in self._moments
        ]

    def step(self, by: int) -> Revision:
        self._at += by
        return self._moments[self._at]

    def record(
        self, snapshot: Snapshot, layer: Labels | None, *, same_labels: bool, on_disk: bool
    ) -> None:
        """Add a step, unless the change only completes the last one.

        Once a section is `on_disk`, any change is worth saving. Before that, only work by hand is.
        """
        last, labels = self.now, snapshot.labels
        if last and same_labels:
            tiles, n_bytes = last.tiles, 0
        else:
            tiles, n_bytes = _tiles(snapshot, last.tiles if last and last.layer is layer else {})
        stamp = last.stamp if last else self.saved
        new = Revision("", snapshot.settings, layer, snapshot.origin, tiles, stamp, n_bytes)
        if last is None:
            self._moments, self._at = [new], 0
            return
        changed = [
            setting.name
            for setting in fields(Settings)
            if getattr(last.settings, setting.name) != getattr(new.settings, setting.name)
        ]
        segmented = (
            labels is not None
            and not snapshot.corrected
            and last.origin.untouched is not new.origin.untouched
            and last.layer in (None, layer)
        )
        untouched = not n_bytes and last.origin is new.origin
        corrected = layer is not None and last.layer is layer and not (untouched or segmented)
        what = _named(changed, last, new, corrected)
        if not what:  # such as the grains that a change of sensitivity was waiting for
            self._moments[self._at] = replace(new, what=last.what, n_bytes=last.n_bytes or n_bytes)
            return
        if on_disk or corrected or set(changed) & set(_BY_HAND):
            new = replace(new, stamp=object())
        sliding = len(changed) == 1 and changed[0] not in _BY_HAND and what == self.to_undo
        del self._moments[self._at + (not sliding) :]
        self._moments.append(replace(new, what=what))
        while len(self._moments) > 2 and (
            len(self._moments) > _MOST_STEPS
            or sum(revision.n_bytes for revision in self._moments[2:]) > _MOST_BYTES
        ):
            del self._moments[0]
        self._at = len(self._moments) - 1


def _named(changed: list[str], last: Revision, new: Revision, corrected: bool) -> str:
    if corrected:
        return "the correction" if last.origin.answers == new.origin.answers else "the answer"
    if last.layer is not None and new.layer is not last.layer:
        return "the change of grains" if new.layer else "deleting the grains"
    if "checked_result" in changed:
        return "the mark as checked"
    if "taught" in changed:
        return "the use of what was taught"
    if len(changed) == 1:
        return f"the change of {SECTION_SETTINGS.get(changed[0], changed[0].replace('_', ' '))}"
    return "the change of settings" if changed else ""


def _tiles(snapshot: Snapshot, before: Tiles) -> tuple[Tiles, int]:
    """Return the labels in tiles, and how many bytes of them are new."""
    labels = snapshot.labels if snapshot.corrected else snapshot.origin.untouched
    tiles, n_bytes = {}, 0
    if labels is None:
        return {}, 0
    for top in range(0, labels.shape[0], _TILE):
        for left in range(0, labels.shape[1], _TILE):
            tile, old = labels[top : top + _TILE, left : left + _TILE], before.get((top, left))
            if old is not None and old.dtype == tile.dtype and np.array_equal(old, tile):
                tiles[top, left] = old
            else:
                # Labels as segmented are kept whole by their origin, so a view of them is free.
                tiles[top, left] = tile.copy() if snapshot.corrected else tile
                n_bytes += tile.nbytes
    return tiles, n_bytes
