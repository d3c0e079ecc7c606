"""Which settings a rerun uses for a section that a person has worked on since.

A saved section records what the last batch asked for. Where its settings differ from that, a
person has changed them.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

from napari_grains.analysis.section import Section, min_diameter_px
from napari_grains.analysis.settings import SECTION_SETTINGS, Settings, settings_behind
from napari_grains.choices import EQUANT, GrainShape, Size
from napari_grains.doubts import Doubt, note
from napari_grains.measurement.grain_shape import NamedShape
from napari_grains.storage.section_folder import Stored

# The smallest grain is not among these: it can be raised on labels that are already made.
_MADE_THE_LABELS = set(settings_behind("cut")) - {"min_diameter"}


@dataclass(frozen=True)
class Request:
    """A batch's settings for one image. `explicit` names those from a flag or the sheet."""

    settings: Settings
    explicit: frozenset[str]
    # What the series gives a section whose own choice is "auto".
    series_shape: NamedShape | None = None
    series_lead: Size | None = None

    def applied(self, settings: Settings) -> Settings:
        """Return a section's settings with the grain shape and the lead to analyse with."""
        asked = self.settings
        shape, axes = self.series_shape or (asked.grain_shape, asked.grain_axes)
        lead = self.series_lead or asked.lead
        phases = asked.phase_examples
        return replace(
            settings, grain_shape=shape, grain_axes=axes, lead=lead, phase_examples=phases
        )

    def to_dict(self) -> dict[str, Any]:
        values = self.settings.to_dict()
        per_section = {key: values[key] for key in SECTION_SETTINGS}
        return {
            "settings": per_section,
            "explicit": sorted(self.explicit & per_section.keys()),
            "series_shape": self.series_shape and self.series_shape[0],
            "series_lead": self.series_lead,
        }


def without_series_choices(stored: Stored) -> Settings:
    """Return the saved settings, with "auto" for what the last batch chose for the series."""
    settings, last = stored.settings, stored.batch or {}
    if settings.grain_shape == last.get("series_shape"):
        settings = replace(settings, grain_shape="auto", grain_axes=None)
    return replace(settings, lead="auto") if settings.lead == last.get("series_lead") else settings


def with_saved_choices(request: Request, stored: Stored) -> Request:
    """Let a saved section keep the grain shape and the phases that it names, unless the batch does.

    What the last batch chose for the series stays until this one has chosen.
    """
    saved, named, asked = stored.settings, without_series_choices(stored), request.settings
    if saved.phase_examples and not (asked.phase_examples or "phase_examples" in request.explicit):
        asked = replace(asked, phase_examples=saved.phase_examples)
        request = replace(request, settings=asked)
    if saved.lead != named.lead and asked.lead == "auto" and not request.series_lead:
        request = replace(request, series_lead=cast(Size, saved.lead))
    if request.series_shape or (asked.grain_shape, asked.grain_axes) != ("auto", None):
        return request
    if saved.grain_shape != named.grain_shape:
        shape = cast(GrainShape, saved.grain_shape), saved.grain_axes
        return replace(request, series_shape=shape)
    if "grain_shape" in request.explicit:
        return request
    if (saved.grain_shape, saved.grain_axes) == ("auto", EQUANT):  # as format version 2 meant it
        return replace(request, settings=replace(asked, grain_shape="sphere"))
    kept = replace(asked, grain_shape=saved.grain_shape, grain_axes=saved.grain_axes)
    return replace(request, settings=kept)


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
        elif asked != "":  # a name, a remark or a mark that the batch left blank needs no word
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
