"""What a batch has worked out, kept from run to run for as long as the files stay the same."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from napari_grains import section_files as layout
from napari_grains.batch.job import Job, Outcome, labels_of
from napari_grains.batch.specimens import Specimen, report_files

Found = TypeVar("Found")


class Cache:
    """It lets a series follow one correction without opening every other section again."""

    def __init__(self, store: dict[Any, Any] | None = None) -> None:
        self._store = {} if store is None else store

    def recall(self, item: Job | Specimen) -> Outcome | None:
        place, key, files = _identity(item)
        known = self._store.get(place)
        if known is None or key not in known[0] or known[1] != _stamp(files):
            return None
        return replace(known[2], state="unchanged")  # type: ignore[no-any-return]

    def keep(self, outcome: Outcome, *items: Job | Specimen) -> None:
        """Remember the outcome for jobs that write the same files. A failure is tried again."""
        place, _, files = _identity(items[0])
        if not outcome.error:
            self._store[place] = [_identity(item)[1] for item in items], _stamp(files), outcome

    def of_specimen(self, specimen: Specimen, find: Callable[[Specimen], Found]) -> Found:
        """Return what `find` gave when the specimen's fields last had these files."""
        place, key, files = _identity(specimen)
        stamp, known = (key, _stamp(files[2:])), self._store.get((find, place))
        if known is None or known[0] != stamp:
            known = self._store[find, place] = stamp, find(specimen)
        return known[1]

    def of_file(self, path: Path, find: Callable[[Path], Found]) -> Found:
        stamp, known = _stamp([path]), self._store.get((find, path))
        if known is None or known[0] != stamp:
            known = self._store[find, path] = stamp, find(path)
        return known[1]


def _identity(item: Job | Specimen) -> tuple[Path, Hashable, list[Path]]:
    """Return where a job writes, all that it was asked, and the files that it depends on."""
    if isinstance(item, Job):
        saved = [item.folder / name for name in layout.FILES]
        return item.folder, item, [item.image, *labels_of(item), *saved]
    asked = (
        item.name,
        item.shape,
        item.lead,
        tuple((job, outcome.error, outcome.notes) for job, outcome in item.fields),
    )
    of_fields = [path for job, _ in item.fields for path in _identity(job)[2]]
    return item.report, asked, [*report_files(item.report), *of_fields]


def _stamp(paths: Iterable[Path]) -> list[tuple[int, ...]]:
    stamps: list[tuple[int, ...]] = []
    for path in paths:
        try:
            status = path.stat()
            stamps.append((status.st_mtime_ns, status.st_size, status.st_ino))
        except OSError:
            stamps.append(())
    return stamps
