"""The errors that users are meant to read."""


class GrainsError(ValueError):
    """The input cannot be analysed. The message is one sentence with the cause and the remedy."""


class TooFewProfilesError(GrainsError):
    """The sample is too small to fit a size distribution to."""
