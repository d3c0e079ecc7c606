"""A section's evidence as plain arrays in a .npz file."""

import io
from pathlib import Path

import numpy as np

from napari_grains.measurement.runs import Runs
from napari_grains.review.evidence import Evidence
from napari_grains.segmentation.boundaries.hierarchy import Borders


def evidence_bytes(evidence: Evidence) -> bytes:
    runs, borders, buffer = evidence.runs, evidence.borders, io.BytesIO()
    np.savez_compressed(
        buffer,
        shape=runs.shape,
        runs=np.array([runs.row, runs.start, runs.stop - runs.start, runs.label], np.int32),
        made=evidence.made,
        pore=evidence.pore,
        loose=evidence.loose,
        pairs=np.array([borders.first, borders.second], np.int32),
        length=borders.length,
        total=borders.total,
        smallest=evidence.smallest,
    )
    return buffer.getvalue()


def read_evidence(path: Path) -> Evidence:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        row, start, length, label = stored["runs"].astype(np.intp)
        height, width = stored["shape"].tolist()
        first, second = stored["pairs"].astype(np.intp)
        return Evidence(
            Runs(row, start, start + length, label.astype(np.int32), (height, width)),
            stored["made"].astype(np.intp),
            stored["pore"],
            stored["loose"],
            Borders(first, second, stored["length"], stored["total"]),
            float(stored["smallest"]),
        )
