"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the fraction done, from 0 to 1. An exception raised in it cancels the work."""
