"""Reasons to doubt a result, and the verdict that they add up to."""

from collections.abc import Iterable
from typing import Any, Literal, Self

from napari_grains.errors import require_choice

Severity = Literal["unusable", "check", "note"]
Reliability = Literal["good", "check", "unusable"]
SEVERITIES: tuple[Severity, ...] = ("unusable", "check", "note")
"""Gravest first."""
VERDICT_LEVEL = 0.95
"""Verdicts are made with intervals of this level, whichever level the user has chosen."""


class Doubt(str):
    """A sentence about a result, with a code for programs and a severity.

    It is a `str`, so it can stand wherever the sentence is wanted. Programs should tell doubts
    apart by `code`: the words may change from one release to the next.

    Parameters
    ----------
    code : str
        A stable name in lower case with hyphens, such as "poor-fit".
    severity : {"unusable", "check", "note"}
        "unusable" if the value must not be quoted, "check" if a person should look before it is,
        and "note" for what was merely assumed or tidied.
    text : str
        The cause and, unless it is a note, the remedy after a semicolon.

    Examples
    --------
    >>> from napari_grains import Doubt
    >>> doubt = Doubt("no-pixel-size", "note", "All lengths are in px.")
    >>> doubt.code, doubt.severity, str(doubt)
    ('no-pixel-size', 'note', 'All lengths are in px.')
    """

    code: str
    severity: Severity

    def __new__(cls, code: str, severity: Severity, text: str) -> Self:
        require_choice("severity", severity, SEVERITIES)
        doubt = super().__new__(cls, text)
        doubt.code, doubt.severity = code, severity
        return doubt

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.severity, self.text)

    @property
    def text(self) -> str:
        """The sentence alone."""
        return str(self)

    @property
    def cause(self) -> str:
        """The sentence without its remedy, for a reader who cannot act on it."""
        cause, separator, _ = self.partition("; ")
        return f"{cause}." if separator else cause

    def to_dict(self) -> dict[str, str]:
        """Return the code, the severity and the text, as the JSON record holds them."""
        return {"code": self.code, "severity": self.severity, "text": self.text}


def note(code: str, text: str) -> Doubt:
    """Say what was assumed or tidied. It is not shown as a warning, and leaves a result good."""
    return Doubt(code, "note", text)


def check(code: str, text: str) -> Doubt:
    """Say why a person should look before quoting the result, and what to do."""
    return Doubt(code, "check", text)


def unusable(code: str, text: str) -> Doubt:
    """Say why the value must not be quoted, and what to do. It is shown in the value's place."""
    return Doubt(code, "unusable", text)


def about(name: str, doubt: Doubt) -> Doubt:
    """Return a doubt of one field or table, for a result that has several."""
    return Doubt(doubt.code, doubt.severity, f"{name}: {doubt}")


def gravest_first(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Return each doubt once. Those of one severity keep their order, so put causes first."""
    return tuple(sorted(dict.fromkeys(doubts), key=lambda doubt: SEVERITIES.index(doubt.severity)))


def reliability_of(doubts: Iterable[Doubt]) -> Reliability:
    found = {doubt.severity for doubt in doubts}
    return "unusable" if "unusable" in found else "check" if "check" in found else "good"
