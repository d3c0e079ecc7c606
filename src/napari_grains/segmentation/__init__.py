"""From a picture of a section to one label for each grain."""

from napari_grains.choices import Mode
from napari_grains.segmentation.pores import label_pores
from napari_grains.segmentation.segmenter import Segmenter, prepare, segment
from napari_grains.segmentation.specimen.outside import find_outside, find_scale_bar

__all__ = [
    "Mode",
    "Segmenter",
    "find_outside",
    "find_scale_bar",
    "label_pores",
    "prepare",
    "segment",
]
