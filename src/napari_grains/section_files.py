"""The names of a saved section's files, which no other output may overwrite."""

from pathlib import Path

ANALYSIS, LABELS, PROFILES = "analysis.json", "labels.tif", "profiles.csv"
ANNOTATED, REPORT, REPORT_PDF = "annotated.png", "report.html", "report.pdf"
IMAGE, MASK, OUTSIDE = "section-image.tif", "section-mask.tif", "section-outside.tif"
PORES, EVIDENCE = "pore-labels.tif", "section-evidence.npz"
PHASES = "phase-labels.tif"
FILES = (ANALYSIS, LABELS, PROFILES, ANNOTATED, REPORT, REPORT_PDF)
OWNED = (*FILES, IMAGE, MASK, OUTSIDE, PORES, EVIDENCE, PHASES)


def is_section(folder: Path) -> bool:
    """Tell a saved section of any version or condition, or what is left of one, by its files."""
    return sum((folder / name).is_file() for name in FILES) >= 3
