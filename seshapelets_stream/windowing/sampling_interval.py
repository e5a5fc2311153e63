"""How often a sensor reports, judged from its own readings."""

from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

SECOND = 10**6  # times are in microseconds
LONG_GAP = 10  # usual intervals
MISSED_READING_RATIO = 1.75  # usual intervals, from which a steady sensor has missed a reading
INITIAL_INTERVALS = 7  # intervals to judge by
MIN_INTERVALS = 3  # intervals whose median means anything

# Bursts and pauses of the sender must not cut an uneven sensor's stream to pieces.
_MIN_GAP = {True: SECOND, False: 10 * SECOND}  # by whether the times are the sensor's own


class SamplingInterval(Struct, frozen=True, gc=False, array_like=True):
    interval: int  # the median, of those that are not zero
    steady: bool  # so that a missing reading can be told
    shared: bool  # several readings have one timestamp, so that a repeat cannot be told
    gap: int  # any longer silence ends a stretch


def estimate_interval(
    times: Sequence[int], stamped: bool, differing: bool, max_gap: int | None
) -> SamplingInterval:
    """`differing` is whether readings of one time are known to be different ones."""
    intervals = sorted([after - before for before, after in pairwise(times) if after > before])
    shared = differing or not stamped or len(times) > 2 * (len(intervals) + 1)
    if (
        len(intervals) < MIN_INTERVALS
    ):  # any of them may be the gap, so go by the clock's resolution
        ticks = (tick for tick in (60 * SECOND, SECOND) if not any(time % tick for time in times))
        interval, steady = next(ticks, 0), False
    else:
        interval = intervals[(len(intervals) - 1) // 2]
        near = sum([4 * abs(each - interval) <= interval for each in intervals])
        steady = not shared and 3 * near >= 2 * len(intervals)
    gap = LONG_GAP * interval if steady else max(LONG_GAP * interval, _MIN_GAP[stamped])
    return SamplingInterval(interval, steady, shared, max_gap or gap)
