"""A series of sections in the window: which images, what is known of each, and where it goes.

Everything is read from the files that a batch writes, so the window and the command can take turns.
"""

import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_grains.analysis.settings import Settings
from napari_grains.batch.inputs import SUMMARY, find_images, is_own_output, section_folders
from napari_grains.batch.rerun import Request
from napari_grains.batch.sheet import Entry, Sheet, read_sheet
from napari_grains.errors import GrainsError
from napari_grains.plugin.state import study_files
from napari_grains.plugin.state.document import Document
from napari_grains.section_files import is_section
from napari_grains.storage.section_folder import Stored
from napari_grains.storage.settings_file import load_settings, save_settings
from napari_grains.writing import writing

RESULTS = "grain size results"
"""The folder, inside one of images, that takes their saved sections."""
POSITIONS = ("Depth (m)", "Depth (mm)", "Position (mm)", "Age (ka)", "Time (h)", "Strain")
_DRAWN_ON_ONE = ("frames", "masks", "plane")  # they mean nothing on another image


@dataclass(eq=False)
class Member:
    """One image of the series. `record` is that of its saved section, if it has a fit."""

    image: Path
    folder: Path
    entry: Entry = field(default_factory=Entry)
    error: str = ""
    saved: bool = False
    corrected: bool = False
    record: dict[str, Any] | None = None
    series_shape: str | None = None  # the grain shape that it has only to match the others

    @property
    def name(self) -> str:
        return self.entry.name or self.folder.name

    @property
    def verdict(self) -> str:
        if self.error:
            return "failed"
        if self.record:  # the first release saved warnings, but no verdict
            return str(self.record.get("reliability") or "not judged")
        return "too few" if self.saved else "not run"

    @property
    def doubtful(self) -> bool:
        return self.verdict in ("failed", "unusable", "check", "too few")

    def reread(self) -> Stored | None:
        try:
            stored = Stored.read(self.folder)
        except GrainsError:
            self.saved, self.corrected, self.record = False, False, None
            return None
        self.saved, self.corrected, self.record = True, stored.section.corrected, stored.results
        self.series_shape = (stored.batch or {}).get("series_shape")
        if not self.image.exists():
            self.image = _source_of(stored) or self.image
        return stored


class Study:
    """`summary` is the table of the last batch that ran to its end, or None."""

    def __init__(self, folder: Path, out: Path | None = None) -> None:
        """Open a folder of images or a batch's output. Nothing is written."""
        folder = folder.resolve()
        self.folder = folder.parent if folder.name == RESULTS else folder
        self.out = out or (folder if _is_output(folder) else folder / RESULTS)
        self.position = POSITIONS[0]
        self.request = Request(Settings(), frozenset())
        self.remembered: dict[Any, Any] = {}
        self.summary: pd.DataFrame | None = None
        if is_own_output(self.out / SUMMARY):
            self.summary = study_files.read_summary(self.out / SUMMARY)
        self.members = self._listed()
        self._recall({own: stored for own in self.members if (stored := own.reread())})

    def elsewhere(self, out: Path) -> "Study":
        """Return the same images, list and settings, with another folder for the results."""
        study = Study(self.folder, out.resolve())
        if study.summary is None:
            own = {member.image: member.entry for member in self.members}
            study.request, study.position = self.request, self.position
            for member in study.members:
                member.entry = own.get(member.image, member.entry)
        return study

    def member_of(self, document: Document | None) -> Member | None:
        """Return the member whose saved section or, before it has one, whose image this is."""
        if document is None:
            return None
        if document.folder is not None:
            return next((own for own in self.members if own.folder == document.folder), None)
        paths = document.header.paths
        return next((own for own in self.members if (own.image,) == paths), None)

    def settings_for(self, member: Member) -> Settings:
        return replace(self.request.settings, **member.entry.settings)

    def changes(self, document: Document | None) -> dict[str, Any]:
        """Return the settings of the section in hand that the series does not have yet."""
        if document is None:
            return {}
        member = self.member_of(document)
        asked = self.settings_for(member) if member else self.request.settings
        own = [*member.entry.settings] if member else []
        if member and member.series_shape == document.settings.grain_shape:
            own.append("grain_shape")
        return {
            name: getattr(document.settings, name)
            for name in (setting.name for setting in fields(Settings))
            if name not in (*_DRAWN_ON_ONE, *own)
            and getattr(document.settings, name) != getattr(asked, name)
        }

    def adopt(self, changes: dict[str, Any]) -> None:
        """Give every section these settings, as flags of the command would."""
        settings = replace(self.request.settings, **changes)
        self.request = Request(settings, self.request.explicit | changes.keys())

    def sheet(self) -> Sheet:
        placed = any(own.entry.position is not None for own in self.members)
        return Sheet({own.image: own.entry for own in self.members}, self.position * placed)

    def load_sheet(self, path: Path) -> tuple[str, ...]:
        """Take the rows of a sheet as the command does, and return its remarks."""
        sheet = read_sheet(path, [own.image for own in self.members])
        if sheet.position and sheet.position != self.position:  # the others are in another unit
            for own in self.members:
                own.entry = replace(own.entry, position=None)
            self.position = sheet.position
        for own in self.members:
            own.entry = sheet.entries.get(own.image, own.entry)
        return sheet.notes

    def write(self) -> None:
        """Keep the list and the settings, in files that the command takes too."""
        with writing(self.out):
            self.out.mkdir(exist_ok=True)
        entries = {own.image: own.entry for own in self.members}
        study_files.write_sheet(self.out / study_files.SHEET, entries, self.position)
        save_settings(self.request.settings, self.out / study_files.SETTINGS)

    def _listed(self) -> list[Member]:
        members: dict[Path, Member] = {}
        sections = [own for own in sorted(self.out.glob("[!.]*")) if is_section(own)]
        for row in study_files.image_rows(self.summary):
            entry = Entry(row.name, None if pd.isna(row.position) else row.position, row.specimen)
            member = Member(Path(row.image), self.out / row.folder, entry, row.error)
            if row.folder:
                member.reread()
            members.setdefault(member.image, member)
            self.position = row.position_is or self.position
        listed = {own.folder for own in members.values()}
        for folder in (folder for folder in sections if folder not in listed):
            with suppress(GrainsError):
                if image := _source_of(Stored.read(folder)):
                    members.setdefault(image, Member(image, self.out)).folder = folder
        images, failures = find_images([self.folder], self.out)
        if not (images or members):
            raise GrainsError(next(iter(failures.values())))
        for image in images:
            members.setdefault(image, Member(image, self.out))
        with tempfile.TemporaryDirectory() as empty:  # stands in for a folder not yet made
            folders = section_folders(list(members), self.out if self.out.is_dir() else Path(empty))
        for member, folder in zip(members.values(), folders, strict=True):
            if member.folder == self.out:
                member.folder = self.out / folder.name
        order = {image: number for number, image in enumerate(images)}
        return sorted(members.values(), key=lambda own: order.get(own.image, -1))

    def _recall(self, stored: dict[Member, Stored]) -> None:
        """Find what the last batch asked for, so that running again changes nothing unasked."""
        asked = {own: _request_of(saved) for own, saved in stored.items() if saved.batch}
        general: dict[str, Any] = {}
        for name in (setting.name for setting in fields(Settings)) if asked else ():
            values = {own: getattr(request.settings, name) for own, request in asked.items()}
            apart = name in study_files.SHEET_SETTINGS and len(set(values.values())) > 1
            own_values = [own for own in asked if apart and name in asked[own].explicit]
            for own in own_values:
                own.entry = replace(
                    own.entry, settings={**own.entry.settings, name: values.pop(own)}
                )
            if values:
                general[name] = Counter(values.values()).most_common(1)[0][0]
        flags = [request.explicit & general.keys() for request in asked.values()]
        explicit = frozenset.intersection(*map(frozenset, flags)) if flags else frozenset()
        self.request = Request(Settings(**general), explicit)

        # The window's own files hold what was changed since that batch.
        sheet, settings = self.out / study_files.SHEET, self.out / study_files.SETTINGS
        since = (self.out / SUMMARY).stat().st_mtime_ns if self.summary is not None else 0
        if settings.is_file() and settings.stat().st_mtime_ns > since:
            self.request = replace(self.request, settings=load_settings(settings))
        if sheet.is_file():
            newer = sheet.stat().st_mtime_ns > since
            with suppress(GrainsError):  # it names none of these images
                kept = read_sheet(sheet, [own.image for own in self.members])
                self.position = (newer and kept.position) or self.position
                for own in self.members:
                    if own.image in kept.entries and (newer or own not in asked):
                        own.entry = study_files.as_typed(kept.entries[own.image])


def _is_output(folder: Path) -> bool:
    return (
        folder.name == RESULTS
        or is_own_output(folder / SUMMARY)
        or (not (folder / RESULTS).is_dir() and any(map(is_section, folder.glob("[!.]*"))))
    )


def _source_of(stored: Stored) -> Path | None:
    places = [place for source in stored.sources[:1] for place in source.places]
    return next((place for place in places if place.exists()), places[-1] if places else None)


def _request_of(stored: Stored) -> Request:
    batch = stored.batch or {}
    settings = Settings.from_dict(stored.settings.to_dict() | batch.get("settings", {}))
    if settings.grain_shape == batch.get("series_shape"):
        settings = replace(settings, grain_shape="auto")
    return Request(settings, frozenset(batch.get("explicit", ())))
