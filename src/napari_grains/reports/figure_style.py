"""Figures for files: black on white whatever the style in force, and drawn one at a time."""

import io
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import imagecodecs
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from napari_grains.software import SOFTWARE

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For any text that a user wrote, in which a dollar sign is a dollar sign."""

# matplotlib is not safe in threads, and Dask's workers have several.
_DRAWING = threading.RLock()
# Journals ask for text that stays text. Without a date, equal results give equal files.
_FILE_STYLE: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": SOFTWARE,
    "savefig.bbox": None,
}
_PNG_UP = 2  # the filter that stores each row as its difference from the row above
_METADATA: dict[str, dict[str, Any]] = {
    "svg": {"Creator": SOFTWARE, "Date": None},
    "pdf": {"Creator": SOFTWARE, "CreationDate": None},
    "png": {"Software": SOFTWARE},
}


@contextmanager
def paper(width: float, height: float, dpi: float) -> Iterator[Figure]:
    """Yield a white figure of this size in inches, and free its pixels afterwards."""
    with _DRAWING:
        figure = Figure((width, height), dpi, facecolor="white")
        figure.set_layout_engine("none")
        FigureCanvasAgg(figure)
        try:
            yield figure
        finally:
            # Its parts refer to each other, and would keep them until the next collection.
            FigureCanvasBase(figure)
            for image in [image for ax in figure.axes for image in ax.images]:
                image.remove()


def paper_axes(figure: Figure, box: tuple[float, float, float, float]) -> Axes:
    """Add black-on-white axes at (left, bottom, width, height), in inches."""
    width, height = figure.get_size_inches()
    left, bottom, wide, tall = box
    ax = figure.add_axes((left / width, bottom / height, wide / width, tall / height))
    ax.set_facecolor("white")
    ax.spines[:].set_color("black")
    ax.tick_params(colors="black", labelsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color="black", fontsize=10)
    return ax


def encoded(figure: Figure, kind: str) -> bytes:
    """Return the figure as an "svg", "pdf" or "png" file."""
    # rc_context would put back every setting, including any that another thread has just changed.
    before = {key: matplotlib.rcParams[key] for key in _FILE_STYLE}
    matplotlib.rcParams.update(_FILE_STYLE)
    try:
        buffer = io.BytesIO()
        figure.savefig(
            buffer, format=kind, dpi=figure.dpi, facecolor="white", metadata=_METADATA[kind]
        )
    finally:
        matplotlib.rcParams.update(before)
    return buffer.getvalue()


def rasterized(figure: Figure) -> Image.Image:
    """Return the figure's RGBA pixels."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba()))


def png_bytes(picture: Image.Image, dpi: float) -> bytes:
    """Return an RGB picture as a PNG with its resolution, several times as fast as Pillow."""
    pixels = np.asarray(picture).reshape(picture.height, 3 * picture.width)
    rows = np.full((len(pixels), 1 + pixels.shape[1]), _PNG_UP, np.uint8)
    rows[0, 1:] = pixels[0]
    np.subtract(pixels[1:], pixels[:-1], out=rows[1:, 1:])
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", *picture.size, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", *[round(dpi / 0.0254)] * 2, 1),
        b"IDAT" + imagecodecs.deflate_encode(rows.tobytes(), 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def picture_bytes(picture: Image.Image, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, kind, **options)
    return buffer.getvalue()
