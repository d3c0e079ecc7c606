"""Fonts for names in any script: matplotlib's DejaVu Sans, and else one of the system's."""

import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import matplotlib

from napari_grains.doubts import Doubt, note

FOLDER = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
USUAL = FOLDER / "DejaVuSans.ttf"
_EVERYWHERE = 0x250  # DejaVu has every letter under this code


def font_files(character: str) -> Iterator[Path]:
    """Yield the fonts that have a character, the usual one first."""
    if ord(character) < _EVERYWHERE or ord(character) in _characters(USUAL):
        yield USUAL
    elif unicodedata.category(character)[0] != "C":
        yield from (path for path in _system_fonts() if ord(character) in _characters(path))


def font_file_for(text: str) -> Path:
    """Return a font for the first character that the usual one lacks."""
    firsts = (next(font_files(character), USUAL) for character in text)
    return next((path for path in firsts if path != USUAL), USUAL)


def font_families(texts: Iterable[str]) -> list[str]:
    """Return families among which matplotlib finds all the characters that any font has."""
    from matplotlib import font_manager

    paths = {next(font_files(character), USUAL) for character in set("".join(texts))} - {USUAL}
    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    for path in paths:
        if str(path) not in known:  # installed after matplotlib made its list
            font_manager.fontManager.addfont(path)
    return ["DejaVu Sans", *sorted(font_manager.get_font(path).family_name for path in paths)]


def missing_font(characters: Iterable[str]) -> list[Doubt]:
    """Say that these characters have no font. They are named by their script."""
    printed = (c for c in characters if unicodedata.category(c)[0] != "C")
    scripts = sorted({unicodedata.name(c, "unknown").split()[0].title() for c in printed})
    text = (
        f"No font with the {' and '.join(scripts)} characters of some names was found, so they "
        "print as boxes; install a TrueType font that has them."
    )
    return [note("font-missing", text.replace("Cjk", "Chinese"))] if scripts else []


@cache
def _system_fonts() -> tuple[Path, ...]:
    """Upright sans-serif fonts come first."""
    from matplotlib import font_manager

    def rank(path: Path) -> tuple[bool, bool, str]:
        name = path.stem.lower()
        styled = any(
            word in name for word in ("bold", "italic", "oblique", "mono", "light", "thin")
        )
        return styled, "sans" not in name, name

    paths = (Path(name) for name in font_manager.findSystemFonts())
    return tuple(
        sorted((path for path in paths if "lastresort" not in path.name.lower()), key=rank)
    )


@cache
def _characters(path: Path) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):  # a damaged font, or one of bitmaps
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
