"""The pictures of one field of view, checked and brought to one layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_grains.errors import GrainsError
from napari_grains.readers.images.pixels import Place
from napari_grains.readers.images.planes import Plane, mask_of_all, registered
from napari_grains.segmentation.threads import for_each

Images = ArrayLike | Sequence[ArrayLike]

_MIN_SIDE = 2


@dataclass(frozen=True)
class Views:
    """Registered pictures of one field, as views of the caller's arrays in their own types."""

    pictures: tuple[NDArray[Any], ...]
    """Each (H, W, 1) or (H, W, 3)."""
    excluded: NDArray[np.bool_] | None
    """(H, W), True where masked, transparent or not finite; None if that is nowhere."""
    _scattered: dict[int, tuple[Any, Any]] = field(default_factory=dict, init=False, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pictures[0].shape[0], self.pictures[0].shape[1]

    @property
    def planes(self) -> list[NDArray[Any]]:
        """Every channel of every picture, each (H, W)."""
        return [p[..., c] for p in self.pictures for c in range(p.shape[2])]

    def sample(self, plane: NDArray[Any], size: int = 250_000) -> NDArray[Any]:
        """Return at most `size` values of an (H, W) plane, from pixels that are not excluded."""
        if plane.size <= size:
            return plane.ravel() if self.excluded is None else plane[~self.excluded]
        # Scattered, because a regular grid can fall between the lines of a regular pattern.
        if size not in self._scattered:
            rng = np.random.default_rng(0)
            if self.excluded is None:
                at = rng.integers(plane.size, size=size)
            else:
                at = rng.choice(np.flatnonzero(~self.excluded), size=size)
            self._scattered[size] = np.divmod(np.sort(at), plane.shape[1])
        values: NDArray[Any] = plane[self._scattered[size]]
        return values

    def floats(self, tick: Callable[[], None]) -> NDArray[np.float32]:
        """Return all channels as (H, W, C), centred, with a range of about 1, and 0 if excluded."""
        planes = self.planes
        samples = [self.sample(plane, 60_000).astype(float) for plane in planes]
        low, centres, high = np.percentile(samples, [0.1, 50, 99.9], axis=1)
        # Rescaled before the cast, so that neither tiny values nor a large offset lose digits.
        scale = (high - low).max() or np.ptp(samples, axis=1).max() or 1.0
        out = np.empty((*self.shape, len(samples)), np.float32)
        step = max(1, (1 << 17) // self.shape[1])

        def convert(top: int) -> None:
            rows = np.s_[top : top + step]
            for channel, (plane, centre) in enumerate(zip(planes, centres, strict=True)):
                out[rows, :, channel] = np.clip(plane[rows] - centre, -3 * scale, 3 * scale) / scale

        for_each(convert, range(0, self.shape[0], step), lambda fraction: tick())
        if self.excluded is not None:
            out[self.excluded] = 0
        return out

    def crop(self, box: tuple[slice, slice]) -> "Views":
        excluded = None if self.excluded is None else self.excluded[box]
        return Views(
            tuple(picture[box] for picture in self.pictures),
            excluded if excluded is not None and excluded.any() else None,
        )

    def without(self, mask: NDArray[np.bool_] | None) -> "Views":
        """Return the field with `mask` excluded as well."""
        if mask is None:
            return self
        return Views(self.pictures, mask if self.excluded is None else mask | self.excluded)

    def is_flat(self) -> bool:
        """Whether all pixels that are not excluded have one colour."""
        if any(np.ptp(self.sample(plane, 1000).astype(float)) for plane in self.planes):
            return False
        shown = (p if self.excluded is None else p[~self.excluded] for p in self.planes)
        return all(values.min() == values.max() for values in shown)

    def turned(self, quarters: int) -> "Views":
        """Return the field turned as by `numpy.rot90`."""
        excluded = None if self.excluded is None else np.rot90(self.excluded, quarters)
        return Views(tuple(np.rot90(picture, quarters) for picture in self.pictures), excluded)

    def busiest(self, side: int = 768) -> tuple[slice, slice]:
        """Return a window at most `side` across that shows much, for judging the whole by."""
        starts = [np.linspace(0, max(n - side, 0), min(5, -(-n // side))) for n in self.shape]
        boxes = [
            np.s_[int(top) : int(top) + side, int(left) : int(left) + side]
            for top in starts[0]
            for left in starts[1]
        ]

        def changes(box: tuple[slice, slice]) -> int:
            rows = self.pictures[0][box][::8]
            differs = (rows[:, 1:] != rows[:, :-1]).any(axis=2)
            if self.excluded is None:
                return int(differs.sum())
            valid = ~self.excluded[box]
            return int((differs & valid[::8, 1:]).sum()) - (not valid.any())

        best = max(boxes, key=changes)
        hidden = self.excluded is not None and self.excluded[best].all()
        return np.s_[:, :] if hidden else best


def read_views(image: Images, mask: ArrayLike | None) -> Views:
    """Check `image` and `mask` as `segment` describes them."""
    arrays, missing = _separate(image), None
    if len(arrays) > 1:
        planes = registered([Plane(array, Place(step=n)) for n, array in enumerate(arrays)])
        arrays, missing = [plane.pixels for plane in planes], mask_of_all(planes)
    shape = arrays[0].shape[:2]
    if any(array.shape[:2] != shape for array in arrays):
        sizes = ", ".join(f"{array.shape[1]} × {array.shape[0]}" for array in arrays)
        raise GrainsError(
            f"The images differ in size ({sizes} px) and do not match; give images of one field."
        )
    if min(shape) < _MIN_SIDE:
        raise GrainsError(
            f"The image is only {shape[1]} × {shape[0]} px; choose a picture of a whole section."
        )

    excluded = np.zeros(shape, bool) if missing is None else missing
    if mask is not None:
        mask = np.asarray(mask)
        if mask.shape != shape:
            raise GrainsError(
                f"The mask has shape {mask.shape} but the image {shape}; give them the same size."
            )
        excluded |= mask != 0

    pictures = []
    for array in arrays:
        if array.shape[2] in (2, 4):
            transparent = array[..., -1] == 0
            # Some programs write a fourth channel of zeros as padding.
            if not transparent.all():
                excluded |= transparent
            array = array[..., :-1]
        if array.dtype.kind == "f":
            for channel in range(array.shape[2]):
                excluded |= ~np.isfinite(array[..., channel])
        if array.dtype.kind == "b":
            array = array.astype(np.uint8)
        if array.shape[2] == 3 and all(
            np.array_equal(array[..., 0], array[..., c]) for c in (1, 2)
        ):
            array = array[..., :1]
        pictures.append(array)
    if excluded.all():
        raise GrainsError("The whole image is masked or empty; leave some grains unmasked.")
    return Views(tuple(pictures), excluded if excluded.any() else None)


def _separate(image: Images) -> list[NDArray[Any]]:
    """Return the pictures in `image`, each (H, W, 1 to 4)."""
    if isinstance(image, list | tuple):
        if not image:
            raise GrainsError("The list of images is empty; give at least one image.")
        if np.ndim(image[0]) >= 2:
            return [picture for item in image for picture in _separate(item)]
    array = np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise GrainsError("The image does not hold real numbers; give an array of pixel values.")
    if array.size and array.ndim == 2:
        return [array[..., None]]
    if array.size and array.ndim == 3:
        return [array] if array.shape[2] <= 4 else list(array[..., None])
    if array.size and array.ndim == 4 and array.shape[3] <= 4:
        return list(array)
    raise GrainsError(
        f"An array of shape {array.shape} is not a picture of a section; "
        "give a grey or colour image, or a stack of them."
    )
