"""Asking for files, and before replacing one."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_grains.plugin.state.document import Document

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
    source = document.folder or document.anchor.source.path or next(iter(document.header.paths), "")
    folder = Path(source).parent
    if not source or folder.name == "sample_images":
        folder = Path.cwd()
    name = "".join("_" if letter in '<>:"/\\|?*' else letter for letter in document.header.name)
    return folder / f"{name.strip('. ') or 'section'}{ending}"


def ask_file(
    parent: QWidget, title: str, start: Path, kinds: dict[str, tuple[str, ...]] = _FIGURES
) -> Path | None:
    """Ask for a file to write. A name without a known suffix gets that of the chosen kind."""
    name, kind = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(kinds))
    if not name:
        return None
    path, own = Path(name), kinds.get(kind, next(iter(kinds.values())))
    if not any(path.suffix.lower() in suffixes for suffixes in kinds.values()):
        path = path.with_name(path.name + own[0])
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
