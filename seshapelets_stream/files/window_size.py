"""Proposes a --window-size for a long recording."""

from seshapelets_stream.messages import limits

# Points up to which one of several recordings is a window by itself, as a stroke of a press is.
MAX_WHOLE_POINTS = 5000
_WANTED_WINDOWS = 32  # from one recording; fewer hardly show clusters
_MIN_SIZE = 16
_SLOW_SIZE, _FAST_SIZE = 256, 1024  # the most for process data, and for vibration or sound
_FAST_HZ = 500
_FAST_POINTS = 50_000  # a recording of unknown rate that is this long counts as fast


def propose_size(points: int, channels: int = 1, rate: float | None = None) -> int:
    """Return a power of two that cuts a recording into a few dozen windows or more.

    >>> propose_size(1147), propose_size(162_560, 2, 16_000)
    (32, 1024)
    """
    is_fast = rate >= _FAST_HZ if rate else points >= _FAST_POINTS
    most = min(_FAST_SIZE if is_fast else _SLOW_SIZE, limits.MAX_VALUES // channels)
    size = max(min(points // _WANTED_WINDOWS, most), min(_MIN_SIZE, points), limits.MIN_POINTS)
    return 1 << (size.bit_length() - 1)


def proposal(points: int, channels: int = 1, rate: float | None = None) -> str:
    """Return the flag with a proposed size, and what it would give."""
    size = propose_size(points, channels, rate)
    length = f" of {size / rate:.3g} s" if rate else ""
    return f"--window-size {size} for {points // size:,} windows{length}"
