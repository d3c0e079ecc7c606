"""The errors that users are meant to read."""

from collections.abc import Iterable


class GrainsError(ValueError):
    """The input cannot be analysed. The message is one sentence with the cause and the remedy."""


class TooFewProfilesError(GrainsError):
    """The sample is too small to fit a size distribution to."""


class GrainsWarning(UserWarning):
    """A result was computed, but there is a statistical reason to doubt it."""


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    options = list(choices)
    if value not in options:
        raise GrainsError(f"{value!r} is not a known {name}; choose from {', '.join(options)}.")
