"""Which settings a rerun uses for a section that a person has worked on since.

A saved section records what the last batch asked for. Where its settings differ from that, a
person has changed them.
"""

from dataclasses import dataclass, replace
from typing import Any

from napari_grains.analysis.section import Section, min_diameter_px
from napari_grains.analysis.settings import SECTION_SETTINGS, Settings, settings_behind
from napari_grains.choices import ShapeChoice
from napari_grains.doubts import Doubt, note
from napari_grains.storage.section_folder import Stored

# The smallest grain is not among these: it can be raised on labels that are already made.
_MADE_THE_LABELS = set(settings_behind("cut")) - {"min_diameter"}


@dataclass(frozen=True)
class Request:
    """A batch's settings for one image. `explicit` names those from a flag or the sheet."""

    settings: Settings
    explicit: frozenset[str]
    series_shape: ShapeChoice | None = None  # what the series gives a section whose own is "auto"

    @property
    def shape(self) -> ShapeChoice:
        """The grain shape to analyse with."""
        return self.series_shape or self.settings.grain_shape

    def to_dict(self) -> dict[str, Any]:
        values = self.settings.to_dict()
        per_section = {key: values[key] for key in SECTION_SETTINGS}
        explicit = sorted(self.explicit & per_section.keys())
        return {"settings": per_section, "explicit": explicit, "series_shape": self.series_shape}


def with_saved_shape(request: Request, stored: Stored) -> Request:
    """Let a saved section keep the grain shape that it names, unless the batch names one.

    A shape that the last batch gave it, for the sake of the series, is not its own.
    """
    saved = stored.settings.grain_shape
    if request.series_shape or request.shape != "auto" or saved == "auto":
        return request
    if saved == (stored.batch or {}).get("series_shape"):
        return replace(request, series_shape=saved)
    if "grain_shape" in request.explicit:
        return request
    return replace(request, settings=replace(request.settings, grain_shape=saved))


def reconcile(request: Request, stored: Stored, saved: Section) -> tuple[Settings, list[Doubt]]:
    """Return the settings to use, and a sentence for each that is not simply the batch's.

    A person's change stays, unless a flag or the sheet now gives a value that it did not before.
    """
    last = stored.batch or {}
    before = Settings.from_dict(last.get("settings", {}))
    settings, notes, kept, moot = request.settings, [], [], []
    for key, name in SECTION_SETTINGS.items():
        saved_value, asked, earlier = (
            getattr(s, key) for s in (stored.settings, request.settings, before)
        )
        if saved_value == asked:
            continue
        repeated = asked == earlier and key in last.get("explicit", ())
        if saved.corrected and key in _MADE_THE_LABELS:
            moot.append(name)
        elif saved_value == earlier:
            continue
        elif key in request.explicit and not repeated:
            text = (
                f"The saved section's own {name} ({_shown(saved_value)}) gave way to the batch's."
            )
            notes.append(note("setting-replaced", text))
            continue
        elif asked != "":  # a specimen's name or a remark that the batch left blank needs no word
            kept.append(f"{name} ({_shown(saved_value)})")
        settings = replace(settings, **{key: saved_value})

    if saved.corrected and saved.mode not in ("labels", "outlines", "ebsd"):
        # Grains under the old limit are not in the labels, so a lower one would bias the fit.
        limit = min_diameter_px(saved, stored.settings)
        if min_diameter_px(saved, settings) < limit * (1 - 1e-9):
            moot.append(SECTION_SETTINGS["min_diameter"])
            settings = replace(settings, min_diameter=stored.settings.min_diameter)
            if settings.pixel_size != stored.settings.pixel_size and settings.min_diameter:
                settings = replace(settings, min_diameter=f"{limit!r} px")
    if kept:
        text = f"The saved section keeps its own {' and '.join(kept)} in place of the batch's."
        notes.append(note("setting-kept", text))
    if moot:
        text = (
            f"The labels were corrected, so they keep the {' and '.join(moot)} they were made with."
        )
        notes.append(note("setting-moot", text))
    return settings, notes


def _shown(value: Any) -> str:
    if not isinstance(value, tuple):
        return "automatic" if value is None else str(value)
    if not value or isinstance(value[0], tuple):
        return f"{len(value)} drawn"
    return " | ".join(
        f"{f.x:g},{f.y:g},{f.width:g},{f.height:g}" + (f",{f.angle:g}" if f.angle else "")
        for f in value
    )
