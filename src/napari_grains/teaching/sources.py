"""From what a caller gives, be it arrays, files, results or saved sections, to lessons."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from skimage import draw

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.opening import open_section
from napari_grains.analysis.section import Section, mask_of, pixel_size_of
from napari_grains.analysis.segmenting import prepare_segmenter
from napari_grains.analysis.settings import Settings
from napari_grains.arrays import Labels, Mask
from napari_grains.choices import MICROGRAPH_MODES
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.measurement.cleaning import clean
from napari_grains.measurement.frame import Frame, corners
from napari_grains.measurement.pixel_kinds import either
from napari_grains.progress import Progress
from napari_grains.section_files import ANALYSIS
from napari_grains.segmentation.boundaries.grain_maps import GrainMaps
from napari_grains.segmentation.boundaries.micrograph import read_micrograph
from napari_grains.segmentation.segmenter import is_drawn
from napari_grains.segmentation.views import read_views
from napari_grains.segmentation.watershed import stage
from napari_grains.storage.save_load import read_section
from napari_grains.teaching.corrections import Corrections
from napari_grains.teaching.labelled_image import (
    SEEN,
    LabelledImage,
    attention_of,
    changed,
    spacing_of,
    unlabelled,
)

_FEWEST_SEEN = 20


class Example(NamedTuple):
    """A section with its image and labels, and the part that the caller says was corrected."""

    section: Section
    settings: Settings
    region: Any = None

    @property
    def is_untouched(self) -> bool:
        """Whether the labels are automatic ones that nobody has changed or vouched for."""
        section = self.section
        vouched = section.corrected or section.answers or self.region is not None
        return section.mode in MICROGRAPH_MODES and not vouched


def examples_of(sections: Any, regions: Sequence[Any] | None) -> list[Example]:
    """Read the arguments of `teach`."""
    if isinstance(sections, SectionResult | str | os.PathLike) or _is_pair(sections):
        sections = [sections]
    items = list(sections) if hasattr(sections, "__iter__") else [sections]
    if not items:
        raise GrainsError("There is nothing to teach from; give at least one corrected section.")
    if regions is None:
        regions = [None] * len(items)
    if not isinstance(regions, list | tuple) or len(regions) != len(items):
        raise GrainsError(
            f"The regions must be a list with one entry for each of the {len(items)} sections; "
            "give None for a section that was corrected all over."
        )
    return [Example(*_opened(item), region) for item, region in zip(items, regions, strict=True)]


def _is_pair(given: Any) -> bool:
    if not isinstance(given, tuple) or len(given) != 2:
        return False
    if isinstance(given[0], str | os.PathLike):
        return Path(given[0]).is_file() and Path(given[0]).name != ANALYSIS
    return isinstance(given[0], np.ndarray | Section)


def _opened(item: Any) -> tuple[Section, Settings]:
    if isinstance(item, SectionResult):
        counted = item._count
        section, settings = counted.section, counted.settings
    elif isinstance(item, str | os.PathLike):
        section, settings = read_section(item)
    elif not isinstance(item, tuple | list) or len(item) != 2 or item[0] is None or item[1] is None:
        raise GrainsError(
            "Each section to teach from must be a pair (image, labels), a result of analyze or "
            "the folder of a saved section."
        )
    elif isinstance(item[0], Section):  # from the window
        section, settings = item
    else:
        settings = Settings()
        section = open_section(item[0], settings, labels=item[1])
        in_file = isinstance(item[1], str | os.PathLike)
        labels = section.ready_labels if in_file else np.asarray(item[1])
        section = replace(section, labels=labels, corrected=True)
    if not section.planes:
        raise GrainsError(
            f"The image of {section.name} is missing, and labels alone teach nothing; give the "
            "micrograph with them, or put it back where it was."
        )
    if section.labels is None:
        raise GrainsError(f"{section.name} has no labels yet; segment and correct it first.")
    if section.labels.shape != section.planes[0].shape[:2]:
        raise GrainsError(
            f"The labels have shape {section.labels.shape} but the image has "
            f"{section.planes[0].shape[:2]}; give labels of the same field."
        )
    return section, settings


def labelled_image_of(example: Example, progress: Progress) -> tuple[LabelledImage, list[Doubt]]:
    """Segment the section untaught, and work out what its labels say and where."""
    section, settings, _ = example
    assert section.labels is not None
    region = _region(example)
    if is_drawn(read_views(list(section.planes), None)):
        raise GrainsError(
            f"The image of {section.name} is a tracing, a mask or a map of labels, which is read "
            "as drawn and cannot be taught; give the micrograph with its labels."
        )
    plain = replace(
        settings, mode=settings.mode if settings.mode in MICROGRAPH_MODES else "auto", taught=None
    )
    bare = replace(section, ready_labels=None)
    segmenter = prepare_segmenter(bare, plain, stage(progress, 0, 0.7))
    given = either(mask_of(section, settings), section.outside)
    labels, _, _ = clean(section.labels, given)
    found, notes = segmenter.outside, []
    if found is not None and np.count_nonzero(labels[found]) > 0.1 * np.count_nonzero(labels):
        text = (
            f"Labelled grains of {section.name} lie on what was taken for a mount or a border; "
            "turn off the finding of the specimen when you segment sections like it."
        )
        notes.append(check("specimen-mistaken", text))
        found, plain = None, replace(plain, find_specimen=False)
        segmenter = prepare_segmenter(bare, plain, stage(progress, 0.7, 0.8))
    field = read_views(list(section.planes), either(given, found))
    known = np.ones(labels.shape, bool) if field.excluded is None else ~field.excluded
    labels *= known
    if not labels.any():
        raise GrainsError(f"The labels of {section.name} hold no grains; give corrected labels.")
    progress(0.8)

    areas, spacing = np.bincount(labels.ravel()), spacing_of(labels)
    if region is not None:
        inside = 2 * np.bincount(labels[region], minlength=len(areas)) > areas
        known &= np.where(labels > 0, inside[labels], region)
    untaught = clean(segmenter.labels(), field.excluded)[0]
    automatic = as_shown(section, untaught)
    corrections = Corrections.between(labels, automatic * known, section.answers)
    if section.mode not in MICROGRAPH_MODES and not corrections.are_edits:
        blank = unlabelled(labels, spacing) & known
        if blank.sum() > 0.1 * known.sum():
            text = (
                f"{100 * blank.mean():.0f} % of {section.name} lies far from any labelled grain, "
                "and was taken as not labelled rather than as pore or matrix."
            )
            notes.append(note("unlabelled-part", text))
        known &= ~blank

    edits = changed(labels, automatic * known) & known
    attention = attention_of(edits, section.answers, spacing, all_seen=region is not None)
    reading = segmenter._reading
    if not isinstance(reading.source, GrainMaps):  # so crisp that it passed for a mask
        reading = read_micrograph(field, "particles", stage(progress, 0.8, 1))
    labelled = LabelledImage(
        field,
        labels,
        known,
        attention,
        untaught,
        reading.diameter,
        reading.zoom,
        reading.mode,
        corrections if corrections.are_edits and example.region is None else None,
        segmenter,
    )
    if labelled.whole.sum() < _FEWEST_SEEN:  # the rest can only favour the untaught labels
        labelled = replace(labelled, attention=np.maximum(attention, SEEN))
    if (share := labelled.seen.sum() / max(known.sum(), 1)) < 0.8:
        text = (
            f"Only the {100 * share:.0f} % of {section.name} around its corrections was taken as "
            "checked; name a region if more was."
        )
        notes.append(note("partly-checked", text))
    return labelled, notes


def as_shown(section: Section, untaught: Labels) -> Labels:
    """Return the automatic labels that the person began from, as far as they are known."""
    evidence = section.evidence
    if evidence is None or evidence.runs.shape != untaught.shape:
        return untaught
    runs = evidence.runs
    steps = np.zeros(untaught.size + 1, np.int32)
    steps[runs.row * runs.shape[1] + runs.start] = evidence.made[runs.label]
    steps[runs.row * runs.shape[1] + runs.stop] -= evidence.made[runs.label].astype(np.int32)
    return clean(steps.cumsum(dtype=np.int32)[:-1].reshape(untaught.shape), None)[0]


def _region(example: Example) -> Mask | None:
    section, settings, region = example
    if region is None:
        return None
    parts = [region] if isinstance(region, Frame | str) else region
    if isinstance(parts, list | tuple) and all(isinstance(part, Frame | str) for part in parts):
        pixel = pixel_size_of(section, settings)
        mask = np.zeros(section.shape, bool)
        for frame in Settings(frames=tuple(parts)).frames:
            x, y = corners(frame, pixel.height / pixel.width if pixel else 1.0).T - 0.5
            mask[draw.polygon(y, x, section.shape)] = True
    else:
        mask = np.asarray(region) != 0
        if mask.shape != section.shape:
            raise GrainsError(
                f"The region has shape {mask.shape} but the image has {section.shape}; give a "
                "frame, or one value for each pixel."
            )
    if not mask.any():
        raise GrainsError(f"The region holds no pixel of {section.name}; give the corrected part.")
    return mask
