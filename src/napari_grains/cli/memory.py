"""Settings of the memory's management that suit the command, which has its process to itself."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for these options
_MEGABYTE = 1 << 20


def tune_for_arrays() -> None:
    """Use freed arrays' memory again, which saves about 4 % of the time.

    By default glibc gives large arrays back to the system, which then clears each page again.
    """
    if platform.libc_ver()[0] == "glibc":
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, 32 * _MEGABYTE)
        set_option(_TRIM_THRESHOLD, 64 * _MEGABYTE)
