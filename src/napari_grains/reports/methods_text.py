"""The methods paragraph of a paper, true to what was done."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from napari_grains.analysis.section import Section, detection_limit_px, pixel_size_of
from napari_grains.analysis.settings import Settings, resamples_of
from napari_grains.analysis.wording import length, said_of, shape_label
from napari_grains.choices import MICROGRAPH_MODES
from napari_grains.estimation import FAMILIES
from napari_grains.measurement.packing import shape_for
from napari_grains.readers import PixelSize
from napari_grains.segmentation.taught.model import Taught
from napari_grains.software import SOFTWARE, VERSION

_SEGMENTATIONS = {
    "color": "segmented automatically by their colour or brightness",
    "lines": "segmented automatically along their boundary lines",
    "particles": "segmented automatically as particles in a matrix",
    "traced": "taken from a tracing of their boundaries",
    "labels": "taken from a label image",
    "outlines": "taken from outlines drawn in ImageJ",
}
_RULES = {
    "tiling": (
        "by the tiling rule (Gundersen 1977), with the left and bottom sides forbidden; any that "
        "ran off the image entered the likelihood as censored"
    ),
    "inner": "if they lay wholly inside, which favours small profiles",
    "weighted": (
        "if they lay wholly inside, and the likelihood was weighted by the chance of doing so"
    ),
    "censored": (
        "if the top-left corner of their bounding box lay inside; those cut by the frame were "
        "censored at the room they had"
    ),
    "censored-uncorrected": (
        "if any part lay inside; those cut by the frame were censored at their visible diameter, "
        "which biases sizes upward"
    ),
}


@dataclass(frozen=True)
class Procedure:
    """How one section was treated, as far as a paper must say."""

    settings: Settings
    pixel_size: PixelSize | None
    mode: str
    corrected: bool
    min_diameter_px: float
    masked: bool
    has_evidence: bool = False  # so that the intervals include segmentation error
    n_answers: int = 0
    taught: Taught | None = None

    @classmethod
    def of(cls, section: Section, settings: Settings) -> "Procedure":
        pixel_size, limit = pixel_size_of(section, settings), detection_limit_px(section, settings)
        masked = section.mask is not None or section.outside is not None or bool(settings.masks)
        reviewed = section.evidence is not None, len(section.answers)
        return cls(
            settings,
            pixel_size,
            section.mode,
            section.corrected,
            limit,
            masked,
            *reviewed,
            section.taught,
        )


def methods_paragraph(
    procedures: Sequence[Procedure],
    records: Sequence[dict[str, Any]],
    *,
    pooled: bool = False,
    one_family: bool = False,
) -> str:
    """Describe sections that share the settings of the fit, from their results' JSON records."""
    families = [record["family"] for record in records]
    settings = procedures[0].settings
    chosen = settings.family == "auto" and not one_family
    resamples = resamples_of(settings)
    sentences = [
        said_of(settings.measure, "Grain sizes were measured"),
        f"with {SOFTWARE} {VERSION} on {_images(procedures)}.",
        *_labelling(procedures),
        f"Profiles were counted in {_frames(procedures)} {_RULES[settings.sampling]}.",
        "Their sizes were taken as the diameters of circles of equal area.",
        f"The distribution of 3D diameters was fitted by maximum likelihood (after Poliakova, "
        f"arXiv:2008.09091), allowing for {_limit(procedures)}.",
        said_of(settings.measure, _shape(settings, records)),
        "The fields of one specimen were fitted together." if pooled else "",
        _family(settings, families, one_family),
        f"Intervals of the fitted values are {100 * settings.level:g} % likelihood-ratio "
        "intervals, calibrated for small samples.",
        "They allow for the sampling of grains and for the choice of family, by joining the "
        "families' intervals, each charged its excess of AIC."
        if chosen
        else "They allow for the sampling of grains, with the family taken as given.",
        "D10, D50 and D90 are percentiles of the volume-equivalent diameter by volume. They were "
        "unfolded from the profiles with no family assumed, by smoothed expectation maximisation, "
        "and their intervals come from a Bayesian bootstrap.",
        _segmentation_error(procedures),
        f"The bias of the mean diameter was estimated by a parametric bootstrap of {resamples} "
        "resamples."
        if resamples
        else "",
        "The vertical compression k is the ratio of the profiles' summed heights to their summed "
        f"widths{_vertical(procedures)}; fitted diameters are effective ones, the geometric mean "
        "of height and width, and volume-equivalent diameters are k^(−1/6) times as large.",
        "Where the grains' common elongation was tilted, its axis ratio was used in place of k, "
        "with the third axis taken as equal to the long one."
        if any(d["code"] == "tilted-fabric" for record in records for d in record["doubts"])
        else "",
        "The fit's volume-weighted mean volume was checked against horizontal intercepts through "
        f"up to {settings.n_points} points in each frame (random seed {settings.seed}).",
    ]
    return " ".join(filter(None, sentences))


def _segmentation_error(procedures: Sequence[Procedure]) -> str:
    n = sum(procedure.has_evidence for procedure in procedures)
    if not n:
        return "The outlines were taken as given, so segmentation error is not included."
    where = f" for the {n} images that were segmented automatically" if n < len(procedures) else ""
    answers = sum(procedure.n_answers for procedure in procedures)
    reviewed = f" that were left after a person had judged {answers}" if answers else ""
    return (
        f"Segmentation error was added in quadrature{where}; it was estimated from the doubtful "
        f"boundaries and pores{reviewed}, by a model calibrated on traced sections."
    )


def _images(procedures: Sequence[Procedure]) -> str:
    n = len(procedures)
    images = "one image" if n == 1 else f"{n} images"
    sizes = [procedure.pixel_size for procedure in procedures if procedure.pixel_size]
    if not sizes:
        return f"{images} without calibration, so that lengths are in pixels"
    unit, first = sizes[0].unit, sizes[0]
    size = _span([pixel.to(unit).mean for pixel in sizes], "{:.4g}")
    if set(sizes) == {first} and first.width != first.height:
        size = f"{first.width:.4g} by {first.height:.4g}"
    others = f" ({n - len(sizes)} of them uncalibrated)" if len(sizes) < n else ""
    return f"{images} with a pixel size of {size} {unit}{others}"


def _way(procedure: Procedure) -> str:
    if procedure.mode != "ebsd":
        return _SEGMENTATIONS.get(procedure.mode, "segmented automatically")
    settings = procedure.settings
    return (
        "built from an EBSD map by joining neighbouring points of one phase that differ by under "
        f"{settings.misorientation:g}° under its symmetry, after scattered unindexed and isolated "
        "points had taken the orientation of the nearest indexed one"
        + (", with Σ3 twins (within 5° of 60° about <111>) merged" if settings.merge_twins else "")
        + (f"; only {settings.phase} was measured" if settings.phase else "")
    )


def _labelling(procedures: Sequence[Procedure]) -> list[str]:
    ways = dict.fromkeys(map(_way, procedures))
    tuned = [
        procedure.settings.sensitivity for procedure in procedures if procedure.mode != "labels"
    ]
    tuning = f" (sensitivity {_span(tuned, '{:g}')})" if any(tuned) else ""
    # Labels that were supplied are flagged as corrected too, but nothing tells who made them.
    corrected = sum(procedure.corrected and procedure.mode != "labels" for procedure in procedures)
    where = f" in {corrected} of the images" if corrected < len(procedures) else ""
    edits = f", and then corrected{where}" if corrected else ""
    thresholds = [
        procedure.settings.pore_threshold
        for procedure in procedures
        if procedure.settings.find_pores and procedure.mode in MICROGRAPH_MODES
    ]
    masked = any(procedure.masked for procedure in procedures)
    return [
        f"Grains were {' or '.join(ways)}{tuning}{edits}.",
        *_teaching(procedures),
        "Pores and matrix were told from grains automatically"
        + (f" (threshold {_span(thresholds, '{:g}')})." if set(thresholds) != {0.5} else ".")
        if thresholds
        else "",
        "Each connected pore was a profile, and round ones that touched were parted."
        if procedures[0].settings.measure == "pores"
        else "",
        f"Grains were assigned to phases by their colour and texture, from {n} examples."
        if (n := len(procedures[0].settings.phase_examples))
        else "",
        "Areas that show no specimen were masked and left out." if masked else "",
    ]


def _teaching(procedures: Sequence[Procedure]) -> list[str]:
    sentences = []
    for taught, n in Counter(
        procedure.taught for procedure in procedures if procedure.taught
    ).items():
        where = f"For {n} of the images, the" if n < len(procedures) else "The"
        sections = "one section" if taught.n_sections == 1 else f"{taught.n_sections} sections"
        if taught.n_corrections:
            sentences.append(
                f"{where} segmentation's thresholds had been fitted to {taught.n_corrections} "
                f"corrections in {sections} (SHA-256 {taught.sha256[:12]}…)."
            )
            continue
        sentences.append(
            f"{where} segmenting network had been refitted to {taught.n_grains} corrected grains "
            f"of {sections} (SHA-256 {taught.sha256[:12]}…); with each third held back in "
            f"turn, their F1 went from {taught.before.f1:.2f} to {taught.after.f1:.2f}."
        )
    return sentences


def _frames(procedures: Sequence[Procedure]) -> str:
    counts = {max(len(procedure.settings.frames), 1) for procedure in procedures}
    if len(procedures) > 1:
        return "a rectangular frame on each image" if counts == {1} else "rectangular frames"
    return "a rectangular frame" if counts == {1} else f"{counts.pop()} rectangular frames"


def _limit(procedures: Sequence[Procedure]) -> str:
    pixels = f"{_span([procedure.min_diameter_px for procedure in procedures], '{:.3g}')} px"
    size = procedures[0].pixel_size
    if (
        size
        and len({(procedure.pixel_size, procedure.min_diameter_px) for procedure in procedures})
        == 1
    ):
        limit = length(procedures[0].min_diameter_px * size.mean, size.unit)
        return f"a detection limit of {limit} ({pixels})"
    return f"a detection limit of {pixels}"


def _shape(settings: Settings, records: Sequence[dict[str, Any]]) -> str:
    shape, contacts = records[0]["grain_shape"], [record["grain_contact"] for record in records]
    if axes := records[0]["grain_axes"]:
        return (
            f"The grains were taken as {shape_label(shape, axes)}, turned at random. Shapes were "
            "matched to the profiles' elongation and angularity, and the intervals allow for the "
            "others that match; a section shows the long axis poorly."
        )
    taken = "The grains were taken as space-filling polyhedra"
    lie = "are packed against each other"
    if shape == "sphere":
        taken = f"The grains were taken as spheres (density with {settings.summands} summands)"
        lie = "lie loose"
    suited = sum(shape_for(contact) == shape for contact in contacts)
    if 2 * suited < len(contacts):
        return f"{taken}."
    where = f" in {suited} of the {len(contacts)} results" if suited < len(contacts) else ""
    share = _span([100 * contact for contact in contacts], "{:.0f}")
    touch = f"{share} % of their outlines touch or nearly touch another grain"
    return f"{taken}, because they {lie}{where} ({touch})."


def _family(settings: Settings, families: Iterable[str], one_family: bool) -> str:
    labels = [FAMILIES[name].label for name in dict.fromkeys(families)]
    *others, last = (family.label for family in FAMILIES.values())
    among = f"Among the {', '.join(others)} and {last} families"
    if one_family:
        return f"{among}, the {labels[0]} had the lowest AIC summed over the series."
    if settings.family != "auto":
        return (
            f"The diameters were taken to follow a {FAMILIES[settings.family].label} distribution."
        )
    if len(labels) == 1:
        return f"{among}, the {labels[0]} had the lowest AIC."
    return f"{among}, the one with the lowest AIC was chosen for each fit."


def _vertical(procedures: Sequence[Procedure]) -> str:
    angles = [procedure.settings.vertical for procedure in procedures]
    if not any(angles):
        return ""
    return f", with the vertical {_span(angles, '{:g}')}° anticlockwise from the image's"


def _span(values: Sequence[float], style: str) -> str:
    return " to ".join(dict.fromkeys(style.format(end) for end in (min(values), max(values))))
