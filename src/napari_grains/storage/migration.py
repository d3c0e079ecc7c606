"""Bringing what earlier releases saved up to today's format, one version at a time."""

from collections.abc import Callable
from typing import Any

from napari_grains.doubts import Doubt, check, note

Document = dict[str, Any]

# Version 1 kept its notes as bare sentences. Those that it could write are fixed for good, so here
# alone a part of each stands for it. All others said what was assumed or tidied.
_NOTES_1: tuple[tuple[str, Callable[[str], Doubt]], ...] = (
    (" dpi ", lambda text: note("no-calibration", text)),
    ("calibration", lambda text: note("no-calibration", text)),
    ("unknown unit", lambda text: note("no-calibration", text)),
    *(
        (words, lambda text: check("saved-doubt", text))
        for words in (
            "are wide grooves",
            "in this picture are unclear",
            "so small ones are missed",
            "more tones than a tracing",
            "has a plain border",
            "leaves a margin open",
            "The labels were made ",
        )
    ),
)


def without_evidence(cause: str) -> Doubt:
    return note(
        "segmentation-error-unknown",
        f"{cause}, so the intervals leave out segmentation error; segment again to include it.",
    )


def _section_1_to_2(document: Document) -> Document:
    def typed(text: str) -> Doubt:
        known = (make(text) for words, make in _NOTES_1 if words in text)
        return next(known, note("saved-note", text))

    results = document["results"]
    if results:
        # Version 1 took the family as given in every interval.
        frames = [
            {**frame, "mean_diameter_sampling_interval": frame["mean_diameter_interval"]}
            for frame in results["frames"]
        ]
        results = {**results, "frames": frames}
    notes = [typed(str(text)).to_dict() for text in document["notes"]]
    if document["labels"]["mode"] in ("color", "lines", "particles"):
        notes.append(without_evidence("The labels were made by an earlier version").to_dict())
    labels = {**document["labels"], "min_pore_diameter_px": 3.0}
    return {**document, "labels": labels, "answers": [], "notes": notes, "results": results}


def _section_2_to_3(document: Document) -> Document:
    settings = dict(document["settings"])
    # In version 2, "auto" meant spheres for all loose grains. Now it does so with equal axes.
    if (settings.get("grain_shape"), document["resolved"].get("grain_shape")) == ("auto", "sphere"):
        settings["grain_axes"] = [1.0, 1.0, 1.0]
    return {**document, "settings": settings}


_SECTION_STEPS = (_section_1_to_2, _section_2_to_3)
FORMAT_VERSION = len(_SECTION_STEPS) + 1
"""Of saved sections and of settings files. Settings have only gained keys and choices so far."""


def migrated_section(document: Document) -> Document:
    """Return the contents of an analysis.json of any known version as today's would be."""
    for step in _SECTION_STEPS[int(document.get("format_version", 1)) - 1 :]:
        document = step(document)
    return document
