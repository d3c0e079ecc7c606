"""Giving a section its labels: a slow part, and a quick one that a slider can repeat."""

from dataclasses import replace

from napari_grains.analysis.section import Section, mask_of, min_diameter_px
from napari_grains.analysis.settings import Settings
from napari_grains.measurement.pixel_kinds import either
from napari_grains.progress import Progress
from napari_grains.review.evidence import Evidence
from napari_grains.segmentation import Segmenter, prepare
from napari_grains.segmentation.partition import Partition


def prepare_segmenter(
    section: Section, settings: Settings, progress: Progress | None = None
) -> Segmenter:
    """Do the slow part of segmenting. A section that has its `outside` already keeps it."""
    if section.ready_labels is not None:
        return Segmenter(Partition("labels", section.ready_labels, section.auto_min_diameter))
    return prepare(
        section.planes[0] if len(section.planes) == 1 else list(section.planes),
        settings.mode,
        mask=either(mask_of(section, settings), section.outside),
        find_specimen=settings.find_specimen and section.outside is None,
        taught=settings.taught,
        progress=progress,
    )


def segmented(section: Section, segmenter: Segmenter, settings: Settings) -> Section:
    """Do the quick part: labels for this smallest grain, sensitivity and threshold of pores."""
    section = replace(section, auto_min_diameter=float(segmenter.min_diameter))
    labels = segmenter.labels(
        min_diameter=None if settings.min_diameter is None else min_diameter_px(section, settings),
        sensitivity=settings.sensitivity,
        find_pores=settings.find_pores,
        pore_threshold=settings.pore_threshold,
    )
    outside, evidence = either(section.outside, segmenter.outside), None
    if uncut := segmenter.uncut(
        find_pores=settings.find_pores, pore_threshold=settings.pore_threshold
    ):
        mask = either(mask_of(section, settings), outside)
        evidence = Evidence.gather(labels, *uncut, mask, min_diameter_px(section, settings))
    return replace(
        section,
        labels=labels,
        outside=outside,
        evidence=evidence,
        answers=(),
        min_pore_diameter=float(segmenter.min_pore_diameter),
        mode=segmenter.mode if section.ready_labels is None else section.mode,
        taught=settings.taught if segmenter.taught else None,
        phase_map=segmenter._reading.phase_map or section.phase_map,
        corrected=False,
        placed=None,
        notes=tuple(dict.fromkeys((*section.notes, *segmenter.notes))),
    )
