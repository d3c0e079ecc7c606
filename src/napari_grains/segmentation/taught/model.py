"""What teaching hands back: a segmentation to use again, and how well it did."""

import hashlib
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any, TypeAlias

from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.readers.input_file import AnyPath, file_sha256, open_input
from napari_grains.segmentation.taught import file_format
from napari_grains.writing import write_whole


@dataclass(frozen=True)
class Score:
    """How a segmentation agrees with a person's labels.

    `f1` counts the grains that overlap one of theirs by more than half of the union. `size_error`
    is the relative error of the profiles' geometric mean diameter.
    """

    f1: float
    size_error: float


@dataclass(eq=False, repr=False, kw_only=True)
class Taught:
    """A segmentation taught by `teach`, for the `taught` option of `segment` and `analyze`.

    Two are equal if their files are.

    Attributes
    ----------
    improved : bool
        Whether teaching did better on the held-back grains. If not, this segments as if untaught.
    before, after : Score
        The untaught and the taught segmentation on the held-back grains, each with `f1` and
        `size_error`, the relative error of the profiles' geometric mean diameter.
    n_sections, n_grains : int
        The sections and the whole grains that it learnt from. Each grain was held back in turn.
    n_corrections, n_changed : int
        If it learnt from a few corrections: their number, and how many of the `n_grains` other
        grains it changes. `f1` is then the share of the corrections that come out right. Else 0.
    doubts : tuple of Doubt
        What was assumed about the labels, and why the test deserves doubt, if it does.
    sha256 : str
        The hash of its file, which saved sections record.
    base_sha256 : str
        The hash of the shipped weights from which it started.
    path : Path or None
        Where it was last saved or loaded.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import render_etched, simulate_grains
    >>> section = simulate_grains((120, 160), mean_diameter=20, spread=0.2, rng=0)
    >>> image = render_etched(section.labels, rng=0)
    >>> taught = ng.teach([(image, ng.segment(image))])  # nothing was corrected
    >>> taught.improved, taught.before.f1
    (False, 1.0)
    >>> taught.save("steel.taught")
    >>> ng.Taught.load("steel.taught") == taught
    True
    """

    improved: bool
    before: Score
    after: Score
    n_sections: int
    n_grains: int
    doubts: tuple[Doubt, ...]
    base_sha256: str
    n_corrections: int = 0
    n_changed: int = 0
    sha256: str = ""
    path: Path | None = None
    _content: bytes | None = field(default=None)  # None if known only from a saved section

    @property
    def summary(self) -> str:
        """What teaching gained, in a sentence or two."""
        before, after, n = self.before, self.after, self.n_corrections
        tested = (
            f"Of every 100 grains that were held back, {100 * before.f1:.0f} agreed with yours "
            f"before and {100 * after.f1:.0f} after. Their mean size was off by "
            f"{100 * before.size_error:+.0f} % before and {100 * after.size_error:+.0f} % after."
        )
        if n:
            tested = (
                f"Of your {n} corrections, each held back in turn, {round(n * after.f1)} now come "
                f"out right by themselves ({round(n * before.f1)} before). Of the other "
                f"{self.n_grains} grains, {self.n_changed} change."
            )
        if self.improved:
            return tested
        kept = "Teaching brought no clear gain, so the untaught segmentation is kept."
        return kept if n else f"{kept} {tested}"

    def save(self, path: AnyPath) -> None:
        """Write the file, by custom NAME.taught. Only another taught file is ever replaced."""
        path = Path(path)
        require_replaceable(path)
        write_whole(path, whole(self)._content or b"")
        self.path = path.absolute()

    @classmethod
    def load(cls, path: AnyPath) -> "Taught":
        """Read a file that `save` wrote. It holds plain data, and no code is run."""
        path = Path(path)
        with open_input(path) as file:
            content = file.read(file_format.MAX_BYTES + 1)
        return _of_content(content, path.absolute())

    def to_dict(self) -> dict[str, Any]:
        """Return what a saved section records: the hash, the file's place and the test."""
        return {"sha256": self.sha256, "path": self.path and str(self.path), **_test_of(self)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Taught) and other.sha256 == self.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __repr__(self) -> str:
        return f"<Taught {self.sha256[:12]}: {self.summary}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _content=_shared(state["_content"]))


TaughtSource: TypeAlias = Taught | AnyPath


def sealed(tested: Taught, network: file_format.Learnt | None) -> Taught:
    """Return a test together with its network, exactly as their file will give them."""
    return _of_content(file_format.packed(_test_of(tested), network), None)


def as_taught(given: object) -> Taught:
    """Take the object, its file, or what `Taught.to_dict` recorded of it."""
    if isinstance(given, Taught):
        return given
    if isinstance(given, str | os.PathLike):
        return Taught.load(given)
    try:
        if isinstance(given, dict) and re.fullmatch("[0-9a-f]{64}", given["sha256"]):
            path = given.get("path") and Path(given["path"])
            return replace(_of_test(given), sha256=given["sha256"], path=path or None)
    except (KeyError, TypeError, ValueError):
        pass
    raise GrainsError("The setting taught must be what `teach` returned, or the name of its file.")


def whole(taught: Taught) -> Taught:
    """Return it with its network, which one that was merely recorded must find in its file."""
    if taught._content is not None:
        return taught
    path = taught.path
    if path is not None and os.path.isfile(path):  # noqa: PTH113  (this never raises)
        found = Taught.load(path)
        if found == taught:
            return found
        fault = f"{path} has changed"
    else:
        fault = "it was not saved" if path is None else f"{path} was not found"
    raise GrainsError(
        f"These settings name a taught segmentation, but {fault}; give its file again, or "
        "segment without it."
    )


def found_near(taught: Taught | None, folders: Iterable[Path]) -> Taught | None:
    """Return a recorded one with the place of its file, if that has moved along with a folder."""
    if taught is None or taught.path is None or os.path.isfile(taught.path):  # noqa: PTH113
        return taught
    name = PureWindowsPath(taught.path).name  # which takes either kind of slash
    for path in (folder / name for folder in folders):
        with suppress(GrainsError):
            if file_sha256(path) == taught.sha256:
                return replace(taught, path=path.absolute())
    return taught


def learnt_by(given: TaughtSource | None) -> file_format.Learnt | None:
    """Return the network or the adjustment to segment with, or None if nothing was learnt."""
    if given is None or not (taught := as_taught(given)).improved:
        return None
    return _unpacked(whole(taught)._content, "The taught segmentation")[1]


def require_replaceable(path: Path) -> None:
    """Refuse to write over a file of another kind, or into a folder that is not there."""
    if not path.parent.is_dir():
        raise GrainsError(f"The folder {path.parent} does not exist; create it, or choose another.")
    if path.is_dir():
        raise GrainsError(f"{path} is a folder; name a file, such as {path / 'steel.taught'}.")
    if path.is_file() and path.stat().st_size and path.suffix != ".taught":
        with open_input(path) as file:
            if not file_format.looks_taught(file.read(100)):
                raise GrainsError(
                    f"{path} exists and is not a taught segmentation; choose another name."
                )


_unpacked = lru_cache(maxsize=2)(file_format.unpacked)


@lru_cache(maxsize=4)
def _shared(content: bytes | None) -> bytes | None:
    """Return one copy of equal bytes, since each result of a batch brings back its settings."""
    return content


def _test_of(taught: Taught) -> dict[str, Any]:
    return {
        "improved": taught.improved,
        "before": asdict(taught.before),
        "after": asdict(taught.after),
        "n_sections": taught.n_sections,
        "n_grains": taught.n_grains,
        "n_corrections": taught.n_corrections,
        "n_changed": taught.n_changed,
        "doubts": [doubt.to_dict() for doubt in taught.doubts],
        "base_sha256": taught.base_sha256,
    }


def _of_test(values: dict[str, Any]) -> Taught:
    before, after = (
        Score(float(values[key]["f1"]), float(values[key]["size_error"]))
        for key in ("before", "after")
    )
    if not math.isfinite(before.f1 + before.size_error + after.f1 + after.size_error):
        raise ValueError("A score is not a number.")
    return Taught(
        improved=bool(values["improved"]),
        before=before,
        after=after,
        n_sections=int(values["n_sections"]),
        n_grains=int(values["n_grains"]),
        n_corrections=int(values.get("n_corrections", 0)),
        n_changed=int(values.get("n_changed", 0)),
        doubts=tuple(Doubt(**doubt) for doubt in values["doubts"]),
        base_sha256=str(values["base_sha256"]),
    )


def _of_content(content: bytes, path: Path | None) -> Taught:
    name = path.name if path else "The taught segmentation"
    tested, network = _unpacked(content, name)
    try:
        taught = _of_test(tested)
    except (KeyError, TypeError, ValueError) as error:
        raise file_format.damaged(name) from error
    if taught.improved != (network is not None):
        raise file_format.damaged(name)
    return replace(taught, sha256=hashlib.sha256(content).hexdigest(), path=path, _content=content)
