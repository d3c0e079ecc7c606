"""The errors that users are meant to read."""

from collections.abc import Iterable


class GrainsError(ValueError):
    """The input cannot be analysed. The message is one sentence with the cause and the remedy.

    Examples
    --------
    >>> import napari_grains as ng
    >>> try:
    ...     ng.Settings(measure="cracks")
    ... except ng.GrainsError as error:
    ...     print(error)
    'cracks' is not a known thing to measure; choose from grains, pores.
    """


class TooFewProfilesError(GrainsError):
    """The sample is too small to fit a size distribution to: it has under five whole profiles.

    Examples
    --------
    >>> import napari_grains as ng
    >>> try:
    ...     ng.fit([1.0, 1.2, 0.7])
    ... except ng.TooFewProfilesError as error:
    ...     print(error)
    A fit needs at least 5 ...
    """


class GrainsWarning(UserWarning):
    """A result was computed, but there is a statistical reason to doubt it.

    Examples
    --------
    >>> import warnings
    >>> import napari_grains as ng
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = ng.fit([1.0, 1.2, 0.7, 0.9, 1.5, 0.4])
    >>> caught[0].category is ng.GrainsWarning
    True
    """


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    options = list(choices)
    if value not in options:
        raise GrainsError(f"{value!r} is not a known {name}; choose from {', '.join(options)}.")
