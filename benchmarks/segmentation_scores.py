"""How found labels are scored against traced ones. In both, 0 is no grain."""

import numpy as np
from scipy import ndimage as ndi

import napari_grains as ng


def _inner(labels: np.ndarray) -> np.ndarray:
    """Flag, per label value, the grains that are present and clear of the edge."""
    inner = np.bincount(labels.ravel()) > 0
    inner[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    inner[0] = False
    return inner


def score(labels: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Return F1 at IoU > 0.5, the relative error of mean diameter, and that of the area fraction.

    Grains that touch the image edge are not scored, because tracers leave them open.
    F1 does not see grains found on the truth's 0, since some truths are partial. `cover_error`
    does: it is the share of the image under found grains, less the share under true ones.
    """
    labels, truth = labels.astype(np.int64), truth.astype(np.int64)
    area, true_area = np.bincount(labels.ravel()), np.bincount(truth.ravel())
    pairs, overlap = np.unique(labels * len(true_area) + truth, return_counts=True)
    found, true = np.divmod(pairs, len(true_area))
    wanted = _inner(truth)

    # A found grain is judged when most of it lies on grains that are scored.
    on_wanted = np.bincount(found, overlap * wanted[true], len(area))
    judged = on_wanted > area / 2
    judged[0] = False

    iou = overlap / (area[found] + true_area[true] - overlap)
    hits = np.count_nonzero((iou > 0.5) & wanted[true] & judged[found])
    size = np.sqrt(area[judged]).mean() if judged.any() else 0.0
    return {
        "f1": float(2 * hits / (judged.sum() + wanted.sum())),
        "diameter_error": float(size / np.sqrt(true_area[wanted]).mean() - 1),
        "cover_error": float(np.mean(labels > 0) - np.mean(truth > 0)),
        "found": int(judged.sum()),
        "true": int(wanted.sum()),
    }


def as_traced(result: ng.SectionResult, truth: np.ndarray) -> ng.SectionResult:
    """Analyse traced labels with an uncalibrated result's frame, limit and model."""
    if truth.all():  # a tracing filled from edge to edge knows no pores, so it takes the found ones
        truth = truth * (result.labels > 0)
    return ng.analyze(
        None,
        labels=truth,
        frames=[result.frames[0].frame],
        min_diameter=f"{result.fit.samples[0].min_diameter:.3f} px",
        family=result.fit.family,
        grain_shape=result.fit.grain_shape,
        grain_axes=result.fit.grain_axes,
    )


def traced_mean(result: ng.SectionResult, truth: np.ndarray) -> float:
    return as_traced(result, truth).fit.mean_diameter


def filled(labels: np.ndarray) -> np.ndarray:
    """Give each pore's pixel to the nearest grain, as some tracings do."""
    nearest = ndi.distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
    return labels[tuple(nearest)]
