"""Opening an input file, with the system's failures put in plain words."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from napari_grains.errors import GrainsError

AnyPath = str | os.PathLike[str]


@contextmanager
def open_input(path: Path) -> Iterator[BufferedReader]:
    """Open a file that exists and is not empty, for reading only."""
    try:
        if path.is_dir():
            raise GrainsError(f"{path} is a folder; name a file inside it.")
        file = path.open("rb")
    except FileNotFoundError:
        raise GrainsError(f"{path} does not exist; check its name and folder.") from None
    except OSError as error:
        raise GrainsError(
            f"{path} cannot be opened ({error.strerror}); check that you may read it and that no "
            "other program holds it."
        ) from error
    with file:
        if not file.peek(1):
            raise GrainsError(f"{path.name} is empty; save or copy it again.")
        yield file


def file_sha256(path: AnyPath) -> str:
    """Return the hash by which a saved section knows its image.

    Parameters
    ----------
    path : str or path
        A file that is not empty.

    Returns
    -------
    str
        The SHA-256 of its bytes, in hexadecimal.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_grains.readers import file_sha256
    >>> _ = Path("abc.txt").write_bytes(b"abc")
    >>> file_sha256("abc.txt")[:16]
    'ba7816bf8f01cfea'
    """
    with open_input(Path(path)) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
