"""Asking for files and folders, and before anything is replaced or given up."""

from pathlib import Path
from typing import Literal

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.saved import Saving, file_name_of, home_of, is_saved

_FIGURES = {
    "PNG (*.png)": (".png",),
    "TIFF (*.tif *.tiff)": (".tif", ".tiff"),
    "SVG (*.svg)": (".svg",),
    "PDF (*.pdf)": (".pdf",),
}


def suggested_path(document: Document | None, ending: str) -> Path:
    """Return a name beside the image, or in the working folder for a sample or a bare array."""
    if document is None:
        return Path.cwd() / f"section{ending}"
    return (home_of(document) or Path.cwd()) / f"{file_name_of(document)}{ending}"


def ask_file(
    parent: QWidget, title: str, start: Path, kinds: dict[str, tuple[str, ...]] = _FIGURES
) -> Path | None:
    """Ask for a file to write. A name without a known suffix gets that of the chosen kind."""
    name, kind = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(kinds))
    if not name:
        return None
    path, allowed = Path(name), kinds.get(kind, next(iter(kinds.values())))
    if not any(path.suffix.lower() in suffixes for suffixes in kinds.values()):
        path = path.with_name(path.name + allowed[0])
        if path.exists() and not may_replace(parent, f"{path.name} exists."):
            return None
    return path


def may_replace(parent: QWidget, what: str) -> bool:
    buttons = QMessageBox.StandardButton
    # Starting with a word and a new line keeps Qt from taking a name for markup.
    answer = QMessageBox.question(
        parent, "Grains", f"Replace it?\n{what}", buttons.Yes | buttons.No, buttons.No
    )
    return answer == buttons.Yes


def folder_for(
    parent: QWidget, saving: Saving, usual: Path | None = None, *, ask: bool = False
) -> Path | None:
    """Return where to save a section: its usual place, unless it has none or `ask`."""
    document = saving.document
    folder = usual = usual or document.folder
    if ask or folder is None:
        start = suggested_path(document, "")
        title = f"Choose where to put the folder {start.name}"
        if not (chosen := QFileDialog.getExistingDirectory(parent, title, str(start.parent))):
            return None
        folder = Path(chosen).resolve()
        if not is_saved(folder):
            again = document.folder is not None and document.folder.parent == folder
            folder /= document.folder.name if document.folder and again else start.name
    if saving.loses_corrections(folder):
        there = f"{folder} holds corrections that these grains lack. They would be lost."
    elif is_saved(folder) and folder != usual:
        there = f"{folder} holds a saved section."
    else:
        return folder
    return folder if may_replace(parent, there) else None


def ask_unsaved(parent: QWidget, names: list[str]) -> Literal["save", "discard", "cancel"]:
    buttons = QMessageBox.StandardButton
    answer = QMessageBox.question(
        parent,
        "Grains",
        f"Save before closing?\nThere is unsaved work on {', '.join(names)}.",
        buttons.Save | buttons.Discard | buttons.Cancel,
        buttons.Save,
    )
    return (
        "save" if answer == buttons.Save else "discard" if answer == buttons.Discard else "cancel"
    )


def tell(parent: QWidget, what: str, why: str) -> None:
    QMessageBox.warning(parent, "Grains", f"{what}\n{why}")


def ask_to_spread(parent: QWidget, n_images: int, listed: str) -> bool | None:
    """Ask whether one section's settings are meant for the whole series. None is Cancel."""
    buttons = QMessageBox.StandardButton
    answer = QMessageBox.question(
        parent,
        "Grains",
        f"Use these settings for all {n_images} images?\n\n{listed}\n\n"
        "An image that you gave a value of its own keeps that.",
        buttons.Yes | buttons.No | buttons.Cancel,
        buttons.Yes,
    )
    return None if answer == buttons.Cancel else answer == buttons.Yes
