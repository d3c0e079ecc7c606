"""The one place where bytes become text."""

import codecs
import re
from pathlib import Path

import charset_normalizer

from napari_grains.errors import GrainsError
from napari_grains.readers.input_file import AnyPath, open_input

MAX_TEXT_BYTES = 500_000_000

_MARKS = {  # UTF-32's little-endian mark starts like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western Windows first; then DOS, Japanese and Chinese, which spell µm with other bytes.
_CODE_PAGES = ("cp1252", "cp850", "cp932", "gbk")
_VOWELS = {"cp1251": "аеёиоуыэюяіїє", "cp1253": "αεηιουωάέήίόύώ"}


def read_text(path: AnyPath) -> str:
    """Read a text file in any usual encoding.

    Parameters
    ----------
    path : str or path
        A file in UTF-8, UTF-16 with or without a mark, marked UTF-32, or a legacy code page.

    Returns
    -------
    str
        Its content, with "\\n" line ends and no byte-order mark.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_grains.readers import read_text
    >>> _ = Path("old.txt").write_bytes("20 µm".encode("cp1252"))
    >>> read_text("old.txt")
    '20 µm'
    """
    path = Path(path)
    return decode(read_bytes(path), path)[0]


def read_bytes(
    path: Path,
    limit: int = MAX_TEXT_BYTES,
    remedy: str = "a table; keep only the columns that are needed",
) -> bytes:
    """Return the bytes of a file of a size that is safe to load."""
    with open_input(path) as file:
        if path.stat().st_size > limit:
            raise GrainsError(f"{path.name} is over the limit of {limit // 10**6} MB for {remedy}.")
        return file.read()


def decode(data: bytes, path: Path) -> tuple[str, str | None]:
    """Return the text and, if the encoding had to be guessed, the guess."""
    guess = None
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None:
        # Digits and separators take one byte of two in UTF-16, and the other byte is zero.
        start = data.rstrip(b"\0")[:4096]
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 8:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
        guess = None if encoding else _guess_code_page(data)
        text = "\0" if guess is None else data.decode(guess, errors="replace")
    else:
        text = text.rstrip("\0\x1a")  # padding, and the DOS end-of-file mark
    if re.search(r"[\x00-\x08\x0e-\x1a]", text.rstrip("\x1a")):
        raise GrainsError(f"{path.name} is not a text file, or is damaged; save it as UTF-8 text.")
    text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)  # colours of text that was copied from a terminal
    return re.sub(r"\r\r?\n|\r", "\n", text.rstrip("\x1a").replace("\ufeff", "")), guess


def _guess_code_page(data: bytes) -> str:
    """Numbers read alike in all code pages; the guess matters for units and names."""
    telling = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    western = telling.decode("cp1252", errors="replace")
    # Other alphabets show as long runs of accented letters, which western words do not have.
    words = re.findall(rb"[\xa1-\xff]{3,}", telling)
    if alphabet := next((page for page in _VOWELS if _spells_words(words, page)), None):
        fallback = alphabet
    elif re.search(r"[£¥¯³¹¿¾Ÿ][a-zó]{2}|[a-z]{2}[¹¿¾Ÿ]", western):  # Polish or Slovak letters
        fallback = "cp1250"
    elif re.search(r"[^\x00-\x7f]{4}|\ufffd", western):
        detected = charset_normalizer.from_bytes(telling).best()
        fallback = "cp1252" if detected is None else detected.encoding
    else:
        fallback = "cp1252"
    for page in (fallback, *_CODE_PAGES):
        if re.search(r"(?<![a-zA-Z])[µμ]m(?![a-z])", telling.decode(page, errors="replace")):
            return page
    return fallback


def _spells_words(words: list[bytes], page: str) -> bool:
    """Tell Cyrillic or Greek from a name or two, which is too little for a statistical detector."""
    spelled = [word.decode(page, errors="replace") for word in words]
    cased = all(w.isalpha() and (w.islower() or w.istitle() or w.isupper()) for w in spelled)
    letters = "".join(spelled).lower()
    vowels = sum(letter in _VOWELS[page] for letter in letters)
    return cased and len(letters) > 3 and 0.2 < vowels / len(letters) < 0.7
