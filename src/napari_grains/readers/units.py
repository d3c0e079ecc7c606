"""Numbers, lengths and pixel sizes, as people type them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from napari_grains.doubts import Doubt, check, unusable
from napari_grains.errors import GrainsError

_EXPONENTS = {"nm": -9, "µm": -6, "mm": -3, "cm": -2, "m": 0}
# Matched against case-folded text, in which the micro sign has become a Greek mu.
_SPELLINGS = {
    "nm": r"nm|nanomet(er|re)s?",
    "µm": r"[uμ]m|μ|microns?|micromet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "px": r"px|pix|pixels?",
}
_NUMBER = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_LENGTH = re.compile(rf"({_NUMBER})\s*([^\W\d]*)\.?")
_PER_PIXEL = re.compile(r"\s*(/|\bper\b)\s*(px|pix|pixel)$", re.IGNORECASE)
_TIMES = re.compile(r"\s*[x×*]\s*(?=[0-9.,])", re.IGNORECASE)


def tidy(text: str) -> str:
    """Return text with plain digits, spaces and minus signs, trimmed."""
    text = re.sub("[¹²³⁰⁴-⁹⁻]+", r"^\g<0>", text)  # or 10² would become 102
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()


def find_unit(text: str) -> str | None:
    """Return the unit that `text` spells, "px" included, or None."""
    word = tidy(text).casefold()
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)


def find_power_unit(text: str) -> tuple[str, bool] | None:
    """Return the unit in "mm", "[µm²]" or "sq. microns", and whether it is squared, or None."""
    word, squared = re.subn(
        r"(?i)^(square|sq\.?)[ _]*|[ _]*((\^|\*\*)?2|squared|sq)$", "", tidy(text).strip("()[] ")
    )
    unit = find_unit(word)
    return None if unit is None else (unit, squared > 0)


def parse_unit(text: str) -> str:
    """Read a unit of length.

    Parameters
    ----------
    text : str
        Any usual spelling of it.

    Returns
    -------
    {"nm", "µm", "mm", "cm", "m", "px"}

    Examples
    --------
    >>> from napari_grains.readers import parse_unit
    >>> parse_unit("microns"), parse_unit("Pixel")
    ('µm', 'px')
    """
    unit = find_unit(text)
    if unit is None:
        raise GrainsError(f"{text!r} is not a known unit of length; use nm, µm, mm, cm, m or px.")
    return unit


def parse_number(text: str) -> float:
    """Read one finite number with a decimal point or a decimal comma.

    Parameters
    ----------
    text : str
        The number. "1,000" is refused: alone, nothing tells one from a thousand.

    Returns
    -------
    float

    Examples
    --------
    >>> from napari_grains.readers import parse_number
    >>> parse_number("0,25"), parse_number("2e-3")
    (0.25, 0.002)
    """
    word = tidy(text)
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", word):
        raise GrainsError(
            f"The comma in {word!r} could mark decimals or thousands; "
            f"write {word.replace(',', '.')} or {word.replace(',', '')}."
        )
    if not re.fullmatch(_NUMBER, word) or not math.isfinite(value := float(word.replace(",", "."))):
        raise GrainsError(f"{text!r} is not a number; write it like 0.5 or 2e-3.")
    return value


def parse_length(text: str) -> tuple[float, str]:
    """Read a length of zero or more.

    Parameters
    ----------
    text : str
        A number and a unit.

    Returns
    -------
    value : float
    unit : str
        As `parse_unit` gives it.

    Examples
    --------
    >>> from napari_grains.readers import parse_length
    >>> parse_length("0,5 um"), parse_length("12px")
    ((0.5, 'µm'), (12.0, 'px'))
    """
    match = _LENGTH.fullmatch(tidy(text))
    if match is None:
        raise GrainsError(f"{text!r} is not a length; write a number and a unit, such as 20 µm.")
    number, unit = match.groups()
    if not unit:
        raise GrainsError(f"{text!r} has no unit; add one, as in '{number} µm' or '{number} mm'.")
    value = parse_number(number)
    if value < 0:
        raise GrainsError(f"The length {text!r} is negative; leave out the minus sign.")
    return value, parse_unit(unit)


def convert(value: float, from_unit: str, to_unit: str) -> float:
    """Convert a length by moving the decimal point, which adds no rounding error.

    Parameters
    ----------
    value : float
        The length in `from_unit`.
    from_unit, to_unit : str
        Any spelling that `parse_unit` reads. "px" converts only to itself.

    Returns
    -------
    float
        The length in `to_unit`.

    Examples
    --------
    >>> from napari_grains.readers import convert
    >>> convert(0.0403, "mm", "um")
    40.3
    """
    source, target = parse_unit(from_unit), parse_unit(to_unit)
    if source == target:
        return float(value)
    if "px" in (source, target):
        raise GrainsError(
            f"A length in {source} cannot be converted to {target} without a pixel size; "
            f"give the length in {target}."
        )
    return float(Decimal(repr(float(value))).scaleb(_EXPONENTS[source] - _EXPONENTS[target]))


@dataclass(frozen=True)
class PixelSize:
    """The size of one pixel on the specimen.

    Parameters
    ----------
    width, height : float
        Its sides along a row and along a column, in `unit`.
    unit : str
        Any spelling of "nm", "µm", "mm", "cm" or "m".

    Examples
    --------
    >>> from napari_grains.readers import PixelSize
    >>> size = PixelSize.parse("1 x 4 um")
    >>> size.mean, str(size.to("nm"))
    (2.0, '1000 x 4000 nm')
    """

    width: float
    height: float
    unit: str

    def __post_init__(self) -> None:
        unit = parse_unit(self.unit)
        if unit == "px":
            raise GrainsError("A pixel size cannot be in px; give it in nm, µm, mm, cm or m.")
        object.__setattr__(self, "unit", unit)
        for side in ("width", "height"):
            value = float(getattr(self, side))
            if not (math.isfinite(value) and value > 0):
                raise GrainsError(
                    f"A pixel cannot be {value:g} {unit} across; give a size above zero."
                )
            object.__setattr__(self, side, value)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "20um", "0,5 µm", "20 um/px" or, as width by height, "0.5 x 0.7 um"."""
        sides = _TIMES.split(_PER_PIXEL.sub("", tidy(text)))
        if len(sides) > 2 or not all(_LENGTH.fullmatch(side) for side in sides):
            raise GrainsError(
                f"{text!r} is not a pixel size; write the length of one pixel, such as 20 µm, "
                "or its width and height, such as 0.5 x 0.7 µm."
            )
        height, unit = parse_length(sides[-1])
        if re.fullmatch(_NUMBER, sides[0]):
            return cls(parse_number(sides[0]), height, unit)
        return cls(convert(*parse_length(sides[0]), unit), height, unit)

    @property
    def mean(self) -> float:
        """The side of a square pixel of the same area (the geometric mean), in `unit`."""
        if self.width == self.height:
            return self.width
        return math.sqrt(self.width) * math.sqrt(self.height)

    def to(self, unit: str) -> Self:
        """Return the same size in another unit."""
        width, height = (convert(side, self.unit, unit) for side in (self.width, self.height))
        return type(self)(width, height, unit)

    def __str__(self) -> str:
        """Every digit is kept, so that `parse` gives back an equal size."""
        sides = dict.fromkeys(repr(side).removesuffix(".0") for side in (self.width, self.height))
        return f"{' x '.join(sides)} {self.unit}"


def size_doubts(diameter: float, unit: str | None) -> tuple[Doubt, ...]:
    """Question a scale under which the typical grain is a boulder, or a few atoms across."""
    if unit in (None, "px") or not (math.isfinite(diameter) and diameter > 0):
        return ()
    metres = convert(diameter, str(unit), "m")
    if 1e-9 <= metres <= 0.25:
        return ()
    size = f"{metres:.3g} m" if metres > 1e-9 else f"{metres * 1e9:.2g} nm"
    text = f"At this scale the grains are {size} across; check the pixel size and its unit."
    if 3e-10 <= metres <= 2:
        return (check("unlikely-size", text),)
    return (unusable("absurd-size", text),)
