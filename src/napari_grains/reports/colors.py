"""Okabe and Ito's palette, which colour-blind readers can tell apart on light and on dark."""

from napari_grains.measurement.sampling import Status

BLUE = "#0072B2"
SKY = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"

STATUS_COLORS: dict[Status, str] = {
    "counted": SKY,
    "excluded": VERMILION,
    "censored": YELLOW,
    "below-limit": PURPLE,
}
UNFRAMED = GREEN
"""The outline of a grain that meets no frame."""
STATUS_LABELS: dict[Status, str] = {
    "counted": "counted",
    "excluded": "excluded",
    "censored": "censored",
    "below-limit": "below the limit",
}
PORE = BLUE
PHASE_COLORS = (ORANGE, BLUE, GREEN, PURPLE, YELLOW, VERMILION, SKY)
