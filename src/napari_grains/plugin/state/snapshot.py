"""A section as it stood at one moment, safe to work on in another thread."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from napari_grains.analysis.chain import SectionResult, conclude
from napari_grains.analysis.count import Count, count
from napari_grains.analysis.section import LABELS_MIN_DIAMETER, Section, stage_key
from napari_grains.analysis.segmenting import prepare_segmenter, segmented
from napari_grains.analysis.settings import Settings, settings_behind
from napari_grains.arrays import Mask
from napari_grains.choices import Sampling
from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError
from napari_grains.measurement.frame import Frame
from napari_grains.plugin.state.source import LayerSource, combined
from napari_grains.progress import Progress
from napari_grains.review.answers import Answer
from napari_grains.review.evidence import Evidence
from napari_grains.segmentation import Segmenter
from napari_grains.segmentation.phases.classifier import PhaseMap
from napari_grains.segmentation.taught.model import Taught

Placed = tuple[Sampling, Frame]
"""Where the automatic frame lay for a sampling rule, before the labels were corrected."""


class StageKeys(NamedTuple):
    """Everything that the pixels, the slow part of segmenting and the labels each depend on."""

    pixels: tuple[Any, ...]
    slow: tuple[Any, ...]
    cut: tuple[Any, ...]

    @property
    def min_diameter(self) -> float | None:
        """In pixels, or None if it is taken from the image."""
        smallest: float | None = self.cut[settings_behind("cut").index("min_diameter")]
        return smallest


@dataclass(frozen=True, eq=False)
class Origin:
    """How a labels layer came about. The defaults describe labels from elsewhere.

    `masked` flags grains that were masked. It counts only where the labels are 0, so that undo and
    redo on the layer unmask and mask them again.
    """

    mode: str = "labels"
    auto_min_diameter: float = LABELS_MIN_DIAMETER
    notes: tuple[Doubt, ...] = ()
    stage_keys: StageKeys | None = None
    untouched: NDArray[Any] | None = None  # the labels as segmented
    masked: Mask | None = None
    outside: Mask | None = None  # found not to be specimen
    min_pore_diameter: float = LABELS_MIN_DIAMETER
    evidence: Evidence | None = None
    answers: tuple[Answer, ...] = ()
    taught: Taught | None = None
    phase_map: PhaseMap | None = None

    @classmethod
    def of(cls, section: Section, stage_keys: StageKeys) -> "Origin":
        """Return that of a section which was just segmented or opened."""
        return cls(
            notes=section.notes,
            stage_keys=stage_keys,
            untouched=None if section.corrected else section.labels,
            **{name: getattr(section, name) for name in _CARRIED},
        )


_CARRIED = (
    "mode",
    "auto_min_diameter",
    "outside",
    "min_pore_diameter",
    "evidence",
    "answers",
    "taught",
    "phase_map",
)
"""What a section and its origin have in common."""


@dataclass(frozen=True)
class Prepared:
    """The slow part of a segmentation, kept so that the two controls answer at once."""

    key: tuple[Any, ...]
    segmenter: Segmenter


@dataclass(eq=False)
class Snapshot:
    """`labels` is a private copy, and stays the same object for as long as the layer is equal."""

    header: Section
    sources: tuple[LayerSource, ...]
    settings: Settings
    labels: NDArray[Any] | None
    origin: Origin
    corrected: bool
    placed: Placed | None = None
    counted: Count | None = field(default=None, init=False)
    _result: SectionResult | None = field(default=None, init=False)

    def same_as(self, other: "Snapshot") -> bool:
        return (
            self.labels is other.labels
            and self.origin is other.origin
            and (self.sources, self.settings) == (other.sources, other.settings)
        )

    @property
    def stage_keys(self) -> StageKeys:
        opened, prepared, cut = (
            stage_key(stage, self.header, self.settings) for stage in ("open", "prepare", "cut")
        )
        return StageKeys((self.sources, opened), (self.sources, prepared), cut)

    @property
    def needs_segmenting(self) -> bool:
        """Whether the labels lag behind the settings. Corrected ones are left as they are."""
        if self.labels is None:
            return True
        return (
            bool(self.sources) and not self.corrected and self.origin.stage_keys != self.stage_keys
        )

    def segment(
        self, prepared: Prepared | None, progress: Progress | None
    ) -> tuple[Prepared, Origin]:
        """Return the slow part for another time, and the new labels as `Origin.untouched`."""
        if not self.sources:
            raise GrainsError("There is no image to segment; open one, or choose a labels layer.")
        stage_keys, image = self.stage_keys, combined(self.sources, self.settings)
        if prepared is None or prepared.key != stage_keys.slow:
            prepared = Prepared(stage_keys.slow, prepare_segmenter(image, self.settings, progress))
        made = segmented(image, prepared.segmenter, self.settings)
        return prepared, Origin.of(made, stage_keys)

    def count(self) -> Count:
        if self.counted is None:
            if self.needs_segmenting:
                raise GrainsError("The image is not segmented with these settings; press Analyse.")
            self.counted = count(self.section(), self.settings)
        return self.counted

    def result(self) -> SectionResult:
        if self._result is None:
            self._result = conclude(self.count())
        return self._result

    def section(self) -> Section:
        """Return the image with these labels and masks, as it is counted."""
        assert self.labels is not None
        origin = self.origin
        section = (
            combined(self.sources, self.settings, with_labels=False)
            if self.sources
            else self.header
        )
        mask = section.mask
        if origin.masked is not None and (masked := origin.masked & (self.labels == 0)).any():
            mask = masked if mask is None else mask | masked
        return replace(
            section,
            labels=self.labels,
            mask=mask,
            corrected=self.corrected,
            placed=self.placed,
            notes=tuple(dict.fromkeys((*section.notes, *origin.notes, *self._lags()))),
            **{name: getattr(origin, name) for name in _CARRIED},
        )

    def _lags(self) -> list[Doubt]:
        """Say where labels that were kept for their corrections no longer suit the settings."""
        then, now, notes = self.origin.stage_keys, self.stage_keys, []
        if then is None:
            return []
        if self.sources and then.pixels != now.pixels:
            notes.append(
                check(
                    "labels-of-other-pixels",
                    "The labels were made from other images or another plane than this; "
                    "go back to those, or segment again.",
                )
            )
        made, asked = (
            self.origin.auto_min_diameter
            if stage_keys.min_diameter is None
            else stage_keys.min_diameter
            for stage_keys in (then, now)
        )
        if asked < 0.99 * made:
            notes.append(
                check(
                    "limit-below-labels",
                    f"The labels were made with a smallest grain of {made:.3g} px but the fit "
                    f"assumes {asked:.3g} px, which makes the mean diameter too large; raise it or "
                    "segment again.",
                )
            )
        return notes
