"""The usual names under which other programs save an image's labels."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from napari_grains.readers.ebsd.orientation_map import MAP_SUFFIXES
from napari_grains.readers.images.micrograph import IMAGE_SUFFIXES
from napari_grains.readers.labels.outlines import holds_outlines

# Cellpose's, its training set's, napari's and by hand, MorphoLibJ's. The first found is used.
_LABEL_ENDINGS = (
    *("_cp_masks", "_masks", "-masks", "_labels", "-labels", "_label", "-label"),
    *("-lbl", "_lbl", "_seg", "_mask", "-mask"),
)
_OUTLINE_ENDINGS = ("_rois.zip", "_roiset.zip", "-roiset.zip", ".zip", ".roi")
_BYPRODUCTS = ("_cp_output", "_cp_outlines", "_outlines", "_flows", "_dp", "_cp_flows", "_cellprob")
_LABEL_FOLDERS = ("masks", "labels", "predictions")
_LOSSLESS = (".tif", ".tiff", ".png")


def label_files(image: Path) -> list[Path]:
    """Return the files that are named as this image's labels, the likeliest first."""
    if image.suffix.lower() in (*MAP_SUFFIXES, ".zip", ".roi"):
        return []
    return list(dict.fromkeys(_label_files(image)))


def byproducts(image: Path) -> list[Path]:
    """Return the pictures that Cellpose and ImageGrains save of an image besides its masks."""
    names, stem = _names(image.parent), image.stem.casefold()
    wanted = (stem + ending + suffix for ending in _BYPRODUCTS for suffix in _LOSSLESS)
    found = [names[name] for name in wanted if name in names]
    return [*found, *_predictions(stem, names, names, "_composite")]


def cellpose_pickle(image: Path) -> Path | None:
    return _names(image.absolute().parent).get(f"{image.stem.casefold()}_seg.npy")


def unclaimed_outlines(folder: Path) -> Path | None:
    """Return a folder's outlines that have ImageJ's default name, and so name no image."""
    return _names(folder).get("roiset.zip")


def _label_files(image: Path) -> Iterator[Path]:
    stem, folder = image.stem.casefold(), image.absolute().parent
    stems = dict.fromkeys((stem, stem.removesuffix(".ome"), stem.removesuffix("_img")))
    beside = _names(folder)
    apart = [beside[name] for name in _LABEL_FOLDERS if name in beside]
    if folder.name.casefold() in ("images", "imgs"):
        above = _names(folder.parent)
        apart += [above[name] for name in _LABEL_FOLDERS if name in above]
    places = [
        (beside, _LABEL_ENDINGS),
        *((_names(folder), (*_LABEL_ENDINGS, "")) for folder in apart),
    ]
    for names, endings in places:
        wanted = (stem + end + suffix for end in endings for stem in stems for suffix in _LOSSLESS)
        yield from (names[name] for name in wanted if name in names)
    for names, _ in places:
        yield from _predictions(stem, names, beside, "_pred")

    wanted = (stem + end for end in _OUTLINE_ENDINGS for stem in (*stems, image.name.casefold()))
    sets = [beside[name] for name in (*wanted, f"roiset_{stem}.zip") if name in beside]
    # ImageJ's default name says nothing of the image, so it must be the only one.
    if "roiset.zip" in beside and sum(name.endswith(IMAGE_SUFFIXES) for name in beside) == 1:
        sets.append(beside["roiset.zip"])
    yield from filter(holds_outlines, sets)


def _predictions(
    stem: str, names: dict[str, Path], images: dict[str, Path], end: str
) -> Iterator[Path]:
    """ImageGrains puts its model's name between the image's and `end`."""
    for name in _ending_in(tuple(names), end):
        if name.startswith(f"{stem}_"):
            whole = name.rpartition(".")[0].removesuffix(end)
            # "a_2_model_pred" belongs to "a_2" if there is such an image, and not to "a".
            longer = (
                whole[:n] for n in range(len(stem) + 1, len(whole) + 1) if whole[n : n + 1] in "_"
            )
            if not any(other + suffix in images for other in longer for suffix in IMAGE_SUFFIXES):
                yield names[name]


@lru_cache(maxsize=8)
def _ending_in(names: tuple[str, ...], end: str) -> list[str]:
    return [name for name in names if name.endswith(tuple(end + suffix for suffix in _LOSSLESS))]


def _names(folder: Path) -> dict[str, Path]:
    """Return a folder's visible entries by their names in lower case."""
    try:
        return _by_name(folder, tuple(os.listdir(folder)))  # noqa: PTH208  (far quicker)
    except OSError:
        return {}


@lru_cache(maxsize=4)
def _by_name(folder: Path, names: tuple[str, ...]) -> dict[str, Path]:
    return {name.casefold(): folder / name for name in sorted(names) if not name.startswith(".")}
