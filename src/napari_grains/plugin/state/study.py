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

from napari_grains.analysis.settings import SECTION_SETTINGS, Settings, settings_behind
from napari_grains.batch.cache import Cache
from napari_grains.batch.inputs import SUMMARY, find_images, is_batch_output
from napari_grains.batch.plan import plan_jobs
from napari_grains.batch.rerun import Request, without_series_choices
from napari_grains.batch.sheet import Entry, Sheet, position_text, read_sheet
from napari_grains.errors import GrainsError
from napari_grains.plugin.state import study_files
from napari_grains.plugin.state.document import Document
from napari_grains.readers import PixelSize, read_calibration
from napari_grains.readers.ebsd.orientation_map import is_orientation_map, read_orientation_map
from napari_grains.section_files import is_section
from napari_grains.segmentation.taught.model import Taught
from napari_grains.storage.section_folder import Stored
from napari_grains.storage.settings_file import load_settings, save_settings
from napari_grains.writing import writing

RESULTS = "grain size results"
"""The folder, inside one of images, that takes their saved sections."""
POSITIONS = ("Depth (m)", "Depth (mm)", "Position (mm)", "Age (ka)", "Time (h)", "Strain")
# Never another image's.
_OF_ONE = (
    "frames",
    "masks",
    "plane",
    "field",
    "specimen",
    "position",
    "notes",
    "checked_by",
    "checked_on",
    "checked_result",
)
_SHAPE = ("grain_shape", "grain_axes")  # a saved section keeps these, unless the series names them
_FILLED_IN = ("pixel_size", "date", "operator")  # the first that is typed is the series'


def as_taught_by(taught: Taught | None) -> dict[str, Any]:
    """Return the settings that segment as taught. What was learnt takes the sliders' place."""
    plain = {name: getattr(Settings, name) for name in ("mode", "sensitivity", "pore_threshold")}
    return {"taught": taught, **(plain if taught else {})}


@dataclass(eq=False)
class Member:
    """One section of the series. `record` is that of its saved section, if it has a fit."""

    image: Path
    folder: Path
    number: int | None = None  # which field it is, of a file that has several
    entry: Entry = field(default_factory=Entry)
    error: str = ""
    saved: bool = False
    corrected: bool = False
    record: dict[str, Any] | None = None
    asked: Settings | None = None  # what the last batch asked of it
    settings: Settings | None = None  # as saved, but with "auto" for what the series chose
    chosen: dict[str, Any] = field(default_factory=dict)  # those choices, as it was saved with them

    @property
    def name(self) -> str:
        return self.entry.name or self.folder.name

    @property
    def verdict(self) -> str:
        if self.error:
            return "failed"
        if self.record:  # the first release saved warnings, but no verdict
            return str(
                self.record.get("headline_reliability")
                or self.record.get("reliability")
                or "not judged"
            )
        return "too few" if self.saved else "not run"

    @property
    def doubtful(self) -> bool:
        return self.verdict in ("failed", "unusable", "check", "too few") and not self.checked

    @property
    def checked(self) -> bool:
        return self.verdict == "check" and bool(self.record and self.record.get("checked"))

    def reread(self) -> Stored | None:
        try:
            stored = Stored.read(self.folder)
        except GrainsError:
            self.saved, self.corrected, self.record, self.settings = False, False, None, None
            return None
        self.saved, self.corrected, self.record = True, stored.section.corrected, stored.results
        self.settings = without_series_choices(stored)
        self.chosen = {
            k: v for k, v in vars(stored.settings).items() if v != vars(self.settings)[k]
        }
        self.asked = _request_of(stored).settings if stored.batch else None
        if not self.image.exists():
            self.image = _source_of(stored) or self.image
        return stored


class Study:
    """`summary` is the table of the last batch that ran to its end, or None.

    `behind` says that saved sections may lag behind `request`, until a batch has run to its end.
    """

    def __init__(self, folder: Path, out: Path | None = None) -> None:
        """Open a folder of images or a batch's output. Nothing is written."""
        folder = folder.resolve()
        self.folder = folder.parent if folder.name == RESULTS else folder
        self.out = out or (folder if _is_output(folder) else folder / RESULTS)
        self.position = POSITIONS[0]
        self.request = Request(Settings(), frozenset())
        self.remembered: dict[Any, Any] = {}
        self.summary: pd.DataFrame | None = None
        if is_batch_output(self.out / SUMMARY):
            self.summary = study_files.read_summary(self.out / SUMMARY)
        self.members: list[Member] = []
        self.behind = False
        self._sets_series: Member | None = None  # the section on which its settings were chosen
        self._gather()

    def elsewhere(self, out: Path) -> "Study":
        """Return the same images, list and settings, with another folder for the results."""
        study = Study(self.folder, out.resolve())
        if study.summary is None:
            study.request, study.position = self.request, self.position
            study._take(self.sheet())
        return study

    def member_of(self, document: Document | None) -> Member | None:
        """Return the member whose saved section or, before it has one, whose image this is."""
        if document is None:
            return None
        if document.folder is not None:
            return next(
                (member for member in self.members if member.folder == document.folder), None
            )
        place = (document.header.paths, document.settings.field)
        return next(
            (
                member
                for member in self.members
                if place == ((member.image,), member.number or self.request.settings.field)
            ),
            None,
        )

    def settings_for(self, member: Member) -> Settings:
        entry, general = member.entry, self.request.settings
        position = "" if entry.position is None else position_text(self.position, entry.position)
        return replace(
            general,
            **entry.settings,
            field=member.number or general.field,
            specimen=entry.specimen or general.specimen,
            position=position,
        )

    def request_for(self, member: Member) -> dict[str, Any]:
        """Return what a saved section records of the series' settings, as a batch would."""
        explicit = self.request.explicit | member.entry.settings.keys()
        return Request(self.settings_for(member), explicit).to_dict()

    def lags(self, member: Member, settings: Settings) -> dict[str, Any]:
        """Return the series' settings that a section lacks, and has no own value for."""
        asked, then = vars(self.settings_for(member)), vars(member.asked or Settings())
        return {
            name: asked[name]
            for name, value in vars(settings).items()
            if name not in (*_OF_ONE, "taught", *member.chosen)
            and value != asked[name]
            and (name not in SECTION_SETTINGS or value == then[name])
            and not (member.corrected and name in settings_behind("cut"))
            and not (
                name in _SHAPE
                and member.settings
                and asked["grain_shape"] == "auto"
                and "grain_shape" not in self.request.explicit
            )
        }

    def is_outdated(self, member: Member) -> bool:
        """Whether its saved result is of other settings than the series has now."""
        if member.settings is None:
            return False
        retaught = not member.corrected and member.settings.taught != self.request.settings.taught
        return retaught or bool(self.lags(member, member.settings))

    def exceptions(self, member: Member, settings: Settings | None = None) -> dict[str, Any]:
        """Return the values that a section has in place of the series'."""
        settings = settings or member.settings or self.settings_for(member)
        lagging, general = self.lags(member, settings), dict(vars(self.request.settings))
        for name, value in member.entry.settings.items():  # a sheet may give all the same
            if all(other.entry.settings.get(name) == value for other in self.members):
                general[name] = value
        return {
            name: value
            for name, value in vars(settings).items()
            if name in SECTION_SETTINGS
            and name not in (*_OF_ONE, *lagging)
            and value != general[name]
        }

    def changes(self, member: Member, settings: Settings) -> dict[str, Any]:
        """Return the values that a person gave a section, and that the series could take too."""
        given = member.entry.settings
        return {
            n: v for n, v in self.exceptions(member, settings).items() if given.get(n, ...) != v
        }

    def share(
        self, member: Member, settings: Settings, before: Settings, *, has_scale: bool
    ) -> bool:
        """Give the series what was just changed on a section, and return whether there was any.

        The model's settings are always the series'. Those of an image are the series' while it has
        no other saved section. So is its first pixel size, for images whose files give none.
        """
        general, alone = (
            vars(self.request.settings),
            not any(m.saved for m in self.members if m is not member),
        )
        shared = {}
        for name, value in vars(settings).items():
            if name in (*_OF_ONE, "taught") or value in (vars(before)[name], general[name]):
                continue
            blank = name in _FILLED_IN and not general[name]
            is_first = (
                alone
                and vars(before)[name] == general[name]
                and self._sets_series in (None, member)
            )
            if name not in SECTION_SETTINGS or (
                (blank or is_first) and not (name == "pixel_size" and has_scale)
            ):
                shared[name] = value
                self._sets_series = member if name in SECTION_SETTINGS else self._sets_series
        if shared.get("pixel_size") and not general["pixel_size"]:
            self._keep_scales_of_files()
        self.adopt(shared)
        return bool(shared)

    def _keep_scales_of_files(self) -> None:
        for member in self.members:
            with suppress(GrainsError):
                if "pixel_size" not in member.entry.settings and (
                    size := _stated_size(member.image)
                ):
                    given = member.entry.settings | {"pixel_size": size}
                    member.entry = replace(member.entry, settings=given)

    def adopt(self, changes: dict[str, Any]) -> None:
        """Give these settings to every section, but to none in place of a value of its own."""
        settings = replace(self.request.settings, **changes)
        explicit = (self.request.explicit | changes.keys()) - (
            SECTION_SETTINGS.keys() & changes.keys()
        )
        self.request = Request(settings, explicit)

    def spread(self, changes: dict[str, Any]) -> None:
        """Adopt a section's values. The image on which the pixel size was typed keeps its own."""
        first, size = self._sets_series, self.request.settings.pixel_size
        if first and size and "pixel_size" in changes:
            given = {"pixel_size": size} | first.entry.settings
            first.entry = replace(first.entry, settings=given)
        self.adopt(changes)

    def keep_unanalysed(self, document: Document | None) -> bool:
        """Put in the list what was given to an image that has no grains to be saved with.

        Return whether there was anything.
        """
        member = self.member_of(document)
        if document is None or member is None or member.saved or document.labels is not None:
            return False
        now, asked = document.snapshot().settings, self.settings_for(member)
        changed = [n for n in study_files.SHEET_SETTINGS if getattr(now, n) != getattr(asked, n)]
        entry_settings = member.entry.settings | {name: getattr(now, name) for name in changed}
        given = {
            name: value for name, value in entry_settings.items() if value not in (None, (), "")
        }
        member.entry = replace(member.entry, settings=given)
        return bool(changed)

    def sheet(self) -> Sheet:
        placed = any(member.entry.position is not None for member in self.members)
        return Sheet(
            {member.image: member.entry for member in self.members},
            self.position * placed,
            of_fields={
                (member.image, member.number): member.entry
                for member in self.members
                if member.number
            },
        )

    def load_sheet(self, path: Path) -> tuple[str, ...]:
        """Take the rows of a sheet as the command does, and return its remarks."""
        sheet = read_sheet(path, self.images())
        if sheet.position and sheet.position != self.position:  # the others are in another unit
            for member in self.members:
                member.entry = replace(member.entry, position=None)
            self.position = sheet.position
        self._take(sheet)
        return sheet.notes

    def images(self, members: list[Member] | None = None) -> list[Path]:
        return list(dict.fromkeys(member.image for member in members or self.members))

    def write(self) -> None:
        """Keep the list and the settings, in files that the command takes too."""
        with writing(self.out):
            self.out.mkdir(exist_ok=True)
        rows = [(member.image, member.number, member.entry) for member in self.members]
        study_files.write_sheet(self.out / study_files.SHEET, rows, self.position)
        save_settings(self.request.settings, self.out / study_files.SETTINGS)

    def _take(self, sheet: Sheet, members: list[Member] | None = None) -> None:
        for member in self.members if members is None else members:
            member.entry = sheet.entry(member.image, member.number) or member.entry
        labels = {member.entry.labels.resolve() for member in self.members if member.entry.labels}
        self.members = [member for member in self.members if member.image.resolve() not in labels]

    def _gather(self) -> None:
        """List the sections as a batch would, with what the last one was asked for."""
        stored: dict[Path, Stored] = {}
        for folder in filter(is_section, sorted(self.out.glob("[!.]*"))):
            with suppress(GrainsError):
                stored[folder] = Stored.read(folder)
        sources = {
            folder: image for folder, saved in stored.items() if (image := _source_of(saved))
        }
        rows = study_files.image_rows(self.summary)
        known = [sources.get(self.out / row.folder, Path(row.image)) for row in rows]
        found, failures = find_images([self.folder], self.out)
        unique: dict[Path, Path] = {}
        for image in (*found, *known, *sources.values()):
            unique.setdefault(image.resolve(), image)
        images = list(unique.values())
        if not images:
            raise GrainsError(next(iter(failures.values())))

        self.request, apart = _asked_of(stored)
        since = (self.out / SUMMARY).stat().st_mtime_ns if self.summary is not None else 0
        sheet, settings = self.out / study_files.SHEET, self.out / study_files.SETTINGS
        if settings.is_file() and settings.stat().st_mtime_ns > since:
            then, now = self.request.settings, load_settings(settings)
            self.request, self.behind = replace(self.request, settings=now), now != then
        kept = study_files.read_study_sheet(sheet, images)
        with tempfile.TemporaryDirectory() as empty:  # stands in for a folder not yet made
            out = self.out if self.out.is_dir() else Path(empty)
            jobs, _ = plan_jobs(images, out, self.request, kept, cache=Cache(self.remembered))
        by_folder = {row.folder: row for row in rows}
        failed = {(row.image, row.name): row for row in rows if row.error}
        for job in jobs:
            field_number = job.request.settings.field
            number = (
                field_number
                if isinstance(field_number, int) and self.request.settings.field is None
                else None
            )
            member = Member(job.image, self.out / job.folder.name, number)
            member.reread()
            member.entry = Entry(settings=apart.get(member.folder, {}), labels=job.labels)
            row = by_folder.get(job.folder.name) or failed.get((str(job.image), job.name))
            if row is not None:
                position = None if pd.isna(row.position) else row.position
                member.entry = replace(
                    member.entry, name=row.name, position=position, specimen=row.specimen
                )
                member.error, self.position = row.error, row.position_is or self.position
            self.members.append(member)
        # The window's own sheet holds what was typed since that batch.
        newer = sheet.is_file() and sheet.stat().st_mtime_ns > since
        self.position = (kept.position if newer else "") or self.position
        self._take(kept, [member for member in self.members if newer or not member.saved])


def _asked_of(stored: dict[Path, Stored]) -> tuple[Request, dict[Path, dict[str, Any]]]:
    """Return what the last batch asked of all sections, and what a sheet asked of single ones."""
    asked = {folder: _request_of(saved) for folder, saved in stored.items() if saved.batch}
    general: dict[str, Any] = {}
    apart: dict[Path, dict[str, Any]] = {folder: {} for folder in asked}
    for name in (setting.name for setting in fields(Settings)):
        values = {folder: getattr(request.settings, name) for folder, request in asked.items()}
        if len(set(values.values())) > 1 and name in study_files.SHEET_SETTINGS:
            for folder in [folder for folder in asked if name in asked[folder].explicit]:
                apart[folder][name] = values.pop(folder)
        if values:
            general[name] = Counter(values.values()).most_common(1)[0][0]
    flags = [request.explicit.intersection(general) for request in asked.values()]
    explicit = frozenset.intersection(*flags) if flags else frozenset()
    return Request(Settings(**general), explicit), apart


def _stated_size(image: Path) -> PixelSize | None:
    if is_orientation_map(image):
        return read_orientation_map(image).step
    return read_calibration(image).pixel_size


def _is_output(folder: Path) -> bool:
    return (
        folder.name == RESULTS
        or is_batch_output(folder / SUMMARY)
        or (not (folder / RESULTS).is_dir() and any(map(is_section, folder.glob("[!.]*"))))
    )


def _source_of(stored: Stored) -> Path | None:
    places = [place for source in stored.sources[:1] for place in source.places]
    return next((place for place in places if place.exists()), places[-1] if places else None)


def _request_of(stored: Stored) -> Request:
    batch = stored.batch or {}
    settings = Settings.from_dict(
        without_series_choices(stored).to_dict() | batch.get("settings", {})
    )
    settings = replace(settings, position="")  # it came with the sheet
    explicit = frozenset(batch.get("explicit", ()))
    if f" field {settings.field}" in stored.folder.name:  # the batch parted its file
        settings, explicit = replace(settings, field=None), explicit - {"field"}
    if "specimen" not in explicit:  # it came with the pool
        settings = replace(settings, specimen="")
    return Request(settings, explicit)
