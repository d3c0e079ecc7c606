"""The profiles of a section, counted in its frames."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from napari_grains.analysis.section import Section, detection_limit_px, mask_of, pixel_size_of
from napari_grains.analysis.settings import Settings
from napari_grains.arrays import Mask
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError, TooFewProfilesError
from napari_grains.measurement.cleaning import clean
from napari_grains.measurement.field import Field
from napari_grains.measurement.frame import Frame, fit_inside
from napari_grains.measurement.outlines import Outlines, ellipses, feret_diameters
from napari_grains.measurement.pixel_kinds import PixelKinds, either
from napari_grains.measurement.profiles import Profiles
from napari_grains.measurement.runs import Runs
from napari_grains.measurement.sampling import OUTSIDE, Selection, default_frame, select
from napari_grains.measurement.seams import seam_doubts
from napari_grains.readers import PixelSize
from napari_grains.review.segmentation_error import OpenCorrections, corrections_in_frame
from napari_grains.segmentation import label_pores
from napari_grains.segmentation.phases.classifier import PhaseMap, classify, described


@dataclass(frozen=True, eq=False)
class Count:
    """Everything up to the fit, so that a frame with too few grains can still be shown.

    `kinds.labels` are the cleaned labels of the grains, and `profiles.labels` those of what is
    measured: the same, or the pores'. There is one selection for each frame, whose `frame` is named
    and lies inside the image.
    """

    section: Section
    settings: Settings
    pixel_size: PixelSize | None
    kinds: PixelKinds
    profiles: Profiles
    selections: tuple[Selection, ...]
    notes: tuple[Doubt, ...]
    cleaning_notes: tuple[Doubt, ...] = ()  # those of `notes` that cleaned labels would not repeat

    @property
    def unit(self) -> str:
        return self.pixel_size.unit if self.pixel_size else "px"

    @property
    def mask(self) -> Mask | None:
        return self.kinds.mask

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        outlines = self._outlines(self.profiles)
        return tuple(self.field_of(self.profiles, s, outlines) for s in self.selections)

    def field_of(
        self, profiles: Profiles, selection: Selection, outlines: Outlines | None = None
    ) -> Field:
        """Measure a frame, for all profiles or for those of one phase."""
        settings, changes = self.settings, self.open_corrections
        name = self.section.name + (f", {selection.frame.name}" if self.selections[1:] else "")
        outlines = outlines or self._outlines(profiles)
        return replace(
            Field.measure(name, profiles, selection, settings.n_points, settings.seed, outlines),
            shows_pores=self.section.mode != "ebsd" and settings.find_pores,
            corrections=corrections_in_frame(changes, profiles, selection, settings.measure)
            if changes
            else None,
        )

    def _outlines(self, profiles: Profiles) -> Outlines:
        return Outlines.measure(
            profiles, profiles.diameter >= self.selections[0].sample.min_diameter
        )

    @cached_property
    def phase_map(self) -> PhaseMap | None:
        """From the examples, or else from the file. A saved one stands in for a lost image."""
        section, examples = self.section, self.settings.phase_examples
        if examples and section.planes:
            return classify(examples, section.planes, self.kinds.labels, self.kinds.pores())
        saved = section.phase_map
        fits = saved and saved.codes.shape == self.kinds.labels.shape
        return saved if saved and fits and (examples or not saved.from_examples) else None

    @cached_property
    def phase_of_profiles(self) -> np.ndarray:
        """The name of each profile's phase; "" if it has none."""
        names = np.full(self.profiles.label.size, "", dtype=object)
        if self.phase_map and self.settings.measure == "grains":
            codes = self.phase_map.of_grains(self.kinds.labels)[self.profiles.label]
            names[:] = np.array(["", *self.phase_map.names], dtype=object)[codes]
        return names

    @cached_property
    def open_corrections(self) -> OpenCorrections | None:
        """What a person might still correct; None unless the labels were made automatically."""
        evidence = self.section.evidence
        if evidence is None or evidence.runs.shape != self.kinds.labels.shape:
            return None
        in_matrix = self.section.mode == "particles"
        return OpenCorrections.of(evidence, self.kinds, self.section.answers, in_matrix)

    @property
    def n_shared(self) -> int:
        """How many profiles more than one frame takes."""
        taken = [
            np.isin(selection.status, ("counted", "censored")) for selection in self.selections
        ]
        return int(np.count_nonzero(np.sum(taken, axis=0) > 1))

    def statuses(self) -> np.ndarray:
        """Return one status for each profile, for a picture of all frames: "" if it meets none."""
        shown = np.full(self.profiles.label.size, "", dtype="U12")
        for status in ("excluded", "below-limit", "censored", "counted"):
            for selection in self.selections:
                shown[(selection.status == status) & (selection.reason != OUTSIDE)] = status
        return shown

    def table(self) -> pd.DataFrame:
        """Return a row for each profile and frame, with no size for one that runs off the image."""
        profiles, unit = self.profiles, self.unit.replace("µ", "u")
        whole = np.where(profiles.at_edge, np.nan, 1.0)
        (longest, shortest), (major, minor, angle) = feret_diameters(profiles), ellipses(profiles)
        tables = [
            pd.DataFrame(
                {
                    "frame": selection.frame.name,
                    "label": profiles.label,
                    "status": selection.status,
                    "reason": selection.reason,
                    f"area_{unit}2": profiles.area * whole,
                    f"diameter_{unit}": profiles.diameter * whole,
                    f"height_{unit}": profiles.height * whole,
                    f"width_{unit}": profiles.width * whole,
                    "centroid_x_px": profiles.centroid[:, 0],
                    "centroid_y_px": profiles.centroid[:, 1],
                    f"detection_limit_{unit}": selection.sample.min_diameter,
                    "sampling": self.settings.sampling,
                    f"feret_max_{unit}": longest * whole,
                    f"feret_min_{unit}": shortest * whole,
                    f"ellipse_major_{unit}": major * whole,
                    f"ellipse_minor_{unit}": minor * whole,
                    "ellipse_angle_deg": angle * whole,
                    "roundness": minor / major * whole,
                    "phase": self.phase_of_profiles,
                }
            )
            for selection in self.selections
        ]
        return pd.concat(tables, ignore_index=True)


def _pores(kinds: PixelKinds) -> tuple[PixelKinds, Runs]:
    """Return the section with pores and grains changed round, for the same chain to measure."""
    labels = label_pores(kinds.pores())
    if not labels.any():
        raise TooFewProfilesError(
            "There are no pores to measure; turn pore finding on or lower its threshold, or "
            "measure the grains."
        )
    labels.flags.writeable = False
    return replace(kinds, labels=labels), Runs.of(labels)


def _frames(section: Section, settings: Settings, profiles: Profiles) -> tuple[Frame, ...]:
    if settings.frames:
        return settings.frames
    if section.placed and (section.placed[0], "grains") == (settings.sampling, settings.measure):
        return (section.placed[1],)
    return (default_frame(profiles, settings.sampling),)


def still_valid(doubts: Iterable[Doubt], pixel_size: PixelSize | None) -> tuple[Doubt, ...]:
    """Return the doubts of an image whose cause is still there."""
    mended = {"no-calibration"} if pixel_size else set()
    if pixel_size and pixel_size.width != pixel_size.height:
        mended.add("stage-tilted")
    return tuple(doubt for doubt in doubts if doubt.code not in mended)


def count(section: Section, settings: Settings) -> Count:
    """Measure a labelled section and apply the sampling rule in each frame."""
    assert section.labels is not None
    for name, array in (("image", section.planes[:1]), ("mask", [section.mask])):
        if array and array[0] is not None and array[0].shape[:2] != section.labels.shape[:2]:
            raise GrainsError(
                f"The labels have shape {section.labels.shape} but the {name} has "
                f"{array[0].shape[:2]}; give labels of the same field."
            )
    pixel_size = pixel_size_of(section, settings)
    mask = either(mask_of(section, settings), section.outside)
    labels, runs, notes = clean(section.labels, mask)
    labels.flags.writeable = False
    cleaning_notes = tuple(notes)
    if section.mode == "labels":
        notes += seam_doubts(labels)
    if runs.row.size == 0:
        raise GrainsError("There are no grains in the labels; segment the image or check the mask.")
    pixel = (pixel_size.width, pixel_size.height) if pixel_size else (1.0, 1.0)
    kinds = PixelKinds(labels, mask, section.outside)
    if not all(example.image for example in settings.phase_examples):
        examples = described(settings.phase_examples, section.planes, labels, kinds.pores())
        settings = replace(settings, phase_examples=examples)
    measured, runs = _pores(kinds) if settings.measure == "pores" else (kinds, runs)
    profiles = Profiles.measure(measured, runs, pixel, settings.vertical)
    limit = detection_limit_px(section, settings) * (pixel_size.mean if pixel_size else 1)

    selections = []
    for number, asked in enumerate(_frames(section, settings, profiles), 1):
        name = asked.name or f"frame {number}"
        frame = fit_inside(asked, labels.shape, profiles.aspect)
        if frame != asked:
            text = f"The part of {name} that lay outside the image was cut off."
            notes.append(note("frame-cut", text))
        selections.append(select(profiles, replace(frame, name=name), settings.sampling, limit))

    stated = section.pixel_size
    if stated and pixel_size and abs(stated.to(pixel_size.unit).mean / pixel_size.mean - 1) > 0.01:
        text = f"The pixel size {pixel_size} was used in place of the file's {stated}."
        notes.append(note("pixel-size-replaced", text))
    said = (*still_valid(section.notes, pixel_size), *notes)
    return Count(
        section, settings, pixel_size, kinds, profiles, tuple(selections), said, cleaning_notes
    )
