"""Estimates a sensor's sampling interval, as the median time between its own readings."""

from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

SECOND = 10**6  # times are in microseconds
# Sampling intervals of silence that end a stretch, unless --max-gap is set. More would interpolate
# across outages, and fewer would abandon a half-filled window at every short dropout.
LONG_GAP_RATIO = 10
# Sampling intervals from which a steady sensor has missed a reading. One missed reading makes 2,
# and this allows for the quarter of an interval by which a steady sensor's times may jitter.
MISSED_READING_RATIO = 1.75
# Intervals used for a stretch's first estimate. More would be more robust, but readings take the
# slower general path until then.
INITIAL_INTERVALS = 7
# The fewest intervals whose median is robust to one gap among them.
MIN_INTERVALS = 3

# The shortest silence, in microseconds, that ends the stretch of a sensor that is not steady, so
# that a sender's bursts and pauses do not cut it to pieces. The key is whether the times are the
# sensor's own: Kafka's timestamps also show delays in sending.
_MIN_GAP_US = {True: SECOND, False: 10 * SECOND}


class SamplingInterval(Struct, frozen=True, gc=False, array_like=True):
    """A sensor's usual time between readings, and what can be inferred from its timing.

    Checkpoints store every field by position, so adding, removing or reordering one needs a new
    `checkpoint.FORMAT`.
    """

    interval: int  # microseconds: the median of the intervals that are not zero
    steady: bool  # the intervals are regular enough to detect a missing reading
    shared: bool  # different readings may have one time, so a repeat cannot be detected
    gap: int  # microseconds: any longer silence ends a stretch


def estimate_interval(
    times: Sequence[int], stamped: bool, differing: bool, max_gap: int | None
) -> SamplingInterval:
    """Estimate the sampling interval from a sensor's ascending `times`, in microseconds.

    `stamped` is whether the times are the sensor's own, and `differing` whether readings of one
    time are known to differ. `max_gap`, if given, replaces the estimated `gap`.
    """
    intervals = sorted([after - before for before, after in pairwise(times) if after > before])
    shared = differing or not stamped or len(times) > 2 * (len(intervals) + 1)
    if len(intervals) < MIN_INTERVALS:
        # Any of so few may be a gap, so use the clock's resolution: a minute, a second, or 0.
        ticks = (tick for tick in (60 * SECOND, SECOND) if not any(time % tick for time in times))
        interval, steady = next(ticks, 0), False
    else:
        interval = intervals[(len(intervals) - 1) // 2]
        # Steady: two thirds of the intervals are within a quarter of the median.
        near = sum([4 * abs(each - interval) <= interval for each in intervals])
        steady = not shared and 3 * near >= 2 * len(intervals)
    gap = (
        LONG_GAP_RATIO * interval
        if steady
        else max(LONG_GAP_RATIO * interval, _MIN_GAP_US[stamped])
    )
    return SamplingInterval(interval, steady, shared, max_gap or gap)
