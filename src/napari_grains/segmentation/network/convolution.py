"""3 × 3 convolution by Winograd's minimal filtering, F(4 × 4, 3 × 3) (Lavin and Gray 2016).

A block of 4 × 4 outputs needs 36 products for each pair of channels, in place of 144. Only numpy's
own matrix product is used, because it lets other threads run meanwhile.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from napari_grains.arrays import Floats32

_BLOCKS = 48  # transformed at a time, to stay in the processor's cache


def _transforms() -> tuple[Floats32, Floats32, Floats32]:
    """Return the matrices for the input, the kernel and the output, for 0, ±1, ±2 and infinity."""
    points = np.array([0.0, 1, -1, 2, -2])

    def powers(n: int) -> np.ndarray:
        return np.vstack([np.vander(points, n, increasing=True), np.eye(n)[-1]])

    data, kernel, output = (
        np.kron(m, m).astype(np.float32)
        for m in (np.linalg.inv(powers(6)).T, powers(3), powers(4).T)
    )
    return data, kernel, output


_DATA, _KERNEL, _OUTPUT = _transforms()


def convolve(
    x: Floats32, matrix: Floats32, bias: Floats32, skip: Floats32 | None = None
) -> Floats32:
    """Correlate (B, H, W, C) `x` with a kernel, padding with 0. Add `bias` and `skip`, and rectify.

    The kernel is stored as (9 × channels in, channels out).
    """
    batch, height, width, inputs = x.shape
    outputs, across = matrix.shape[1], -(-width // 4)
    kernel = (_KERNEL @ matrix.reshape(9, -1)).reshape(36, inputs, outputs)
    down = min(max(1, round(_BLOCKS / across)), -(-height // 4))
    strip = np.zeros((4 * down + 2, 4 * across + 2, inputs), np.float32)
    row, pixel, value = strip.strides
    windows = as_strided(
        strip, (6, 6, down, across, inputs), (row, pixel, 4 * row, 4 * pixel, value)
    )
    # Whole rows at a time, since numpy is slow along an axis as short as the channels.
    biases, zeros = np.tile(bias, down * across), np.zeros(width * outputs, np.float32)
    out = np.empty((batch, height, width, outputs), np.float32)
    for index in range(batch):
        for top in range(0, height, 4 * down):
            rows, first = x[index, max(top - 1, 0) : top + 4 * down + 1], int(top == 0)
            strip[:first], strip[first + len(rows) :] = 0, 0
            strip[first : first + len(rows), 1 : width + 1] = rows
            products = (_DATA @ windows.reshape(36, -1)).reshape(36, -1, inputs) @ kernel
            products = products.reshape(36, -1)
            products[7] += biases  # the point (1, 1), which every output takes once
            blocks = (_OUTPUT @ products).reshape(4, 4, down, across, outputs)
            part = out[index, top : top + 4 * down]
            y = blocks.transpose(2, 0, 3, 1, 4).reshape(4 * down, -1)[: len(part), : zeros.size]
            if skip is not None:
                y += skip[index, top : top + 4 * down].reshape(y.shape)
            np.maximum(y, zeros, out=part.reshape(y.shape))
    return out
