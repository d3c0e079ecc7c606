"""Writing to a terminal or a pipe, whatever its code page."""

import codecs
import re
import sys
import unicodedata
from typing import TextIO

SPELL = "napari-grains-spell"
"""The name of an encoding error handler that spells out what a code page lacks."""
_SPELLINGS = {
    **dict.fromkeys("µμ", "u"),
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"²": "^2", "³": "^3", "⁻": "^-", "×": "x", "·": "*", "°": " deg", "±": "+/-", "ß": "ss"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "√": "sqrt", "∞": "infinity", "→": "->"},
}


def say(text: str = "") -> None:
    print(printable(text, sys.stdout))


def complain(text: str) -> None:
    sys.stdout.flush()
    print(printable(text, sys.stderr), file=sys.stderr)


def printable(text: str, stream: TextIO) -> str:
    """Return text as a stream will show it, without control characters that could steer it."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).encode(encoding, SPELL).decode(encoding)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].title() if greek[1] == "CAPITAL" else greek[2].lower()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (bare or character.encode("ascii", "backslashreplace")).decode()


codecs.register_error(SPELL, _spell)
