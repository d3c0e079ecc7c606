"""From a picture of a section to one label for each grain."""

from napari_grains.segmentation.partition import Mode
from napari_grains.segmentation.segmenter import Segmenter, prepare, segment

__all__ = ["Mode", "Segmenter", "prepare", "segment"]
