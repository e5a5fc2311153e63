"""Guesses a grid from the times of readings: its interval, its fill and its longest gap."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from seshapelets_stream.admin.detection.trial import DecodingTrial
from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.messages.limits import MAX_FILLED_POINTS
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.windowing.sampling_interval import (
    LONG_GAP_RATIO,
    MIN_INTERVALS,
    MISSED_READING_RATIO,
)

# Round numbers of seconds, at which plants scan their tags.
_TICKS = sorted(
    {digit * 10.0**power for digit in (1, 2, 5) for power in range(-4, 2)}
    | {0.025, 0.25, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400}
)
_MIN_SILENT_SHARE = 0.15  # of the time, from which silences are a channel's habit and not dropouts


@dataclass(frozen=True)
class ChannelTiming:
    """When one channel's readings come. Times are in seconds."""

    interval: float  # at which it is sampled
    is_steady: bool  # whether most readings follow the last after that interval
    on_change: bool  # whether it is often silent for longer
    silence: float  # the longest, but for a lone outage


def channel_timings(trial: DecodingTrial) -> dict[str, ChannelTiming]:
    """Return the timing of each channel that has enough readings, over all sensors."""
    steps = defaultdict[str, list[int]](list)
    for (_, channel), times in trial.times.items():
        steps[channel] += _steps(times)
    return {
        name: _timing(np.array(each) / 1e6)
        for name, each in steps.items()
        if len(each) >= MIN_INTERVALS
    }


def with_grid(trial: DecodingTrial, length: int = 0, rate: float | None = None) -> CutSettings:
    """Return the trial's settings for cutting, with a grid that fits its readings.

    `length` is that of their blocks of samples, if any, and `rate` what they say of their sampling.
    """
    cut, timings = trial.settings.cut, channel_timings(trial)
    if not (timings and cut.window_size):
        return cut
    interval = min(each.interval for each in timings.values())
    if length:
        return replace(cut, interval=float(f"{1 / rate if rate else interval / length:.9g}"))
    held = sorted(name for name, each in timings.items() if each.on_change)
    fill = ("hold",) if len(held) == len(timings) else tuple(f"{name}=hold" for name in held)
    silence = 2 * max(each.silence for each in timings.values())
    share = min(1, (cut.window_step or cut.window_size) / cut.window_size)
    most = max(MAX_FILLED_POINTS * share, 100) * interval * 0.99
    gap = min(next((tick for tick in _TICKS if tick >= silence), silence), most)
    gap = max(gap, cut.max_gap or 0)
    is_default = gap <= LONG_GAP_RATIO * interval
    return replace(cut, interval=interval, fill=fill, max_gap=None if is_default else gap)


def _steps(times: list[int]) -> list[int]:
    """Return the times between readings that are neighbours both in arrival and in time.

    That leaves out the jumps to wild times and to a backfill.
    """
    after = dict(pairwise(sorted(set(times))))
    steps = [b - a for a, b in pairwise(times) if after.get(a) == b]
    return steps if 4 * len(steps) > len(after) else [b - a for a, b in after.items()]


def _timing(steps: Floats) -> ChannelTiming:
    ordered, median = np.sort(steps), float(np.median(steps))
    # An outage is far longer than any other silence.
    while len(ordered) > 1 and ordered[-1] > LONG_GAP_RATIO * ordered[-2]:
        ordered = ordered[:-1]
    silences = ordered[ordered >= MISSED_READING_RATIO * median]
    usual = ordered[np.abs(ordered - median) < median * 0.75]
    is_steady = 3 * (np.abs(ordered - median) <= median / 4).sum() >= 2 * len(ordered)
    on_change = (
        len(silences) >= MIN_INTERVALS and silences.sum() > _MIN_SILENT_SHARE * ordered.sum()
    )
    tick = None if is_steady else _tick(ordered)
    if not (on_change or tick) or is_steady:
        interval = _rounded(
            float(usual.mean()) if len(usual) else median, 0.01 if is_steady else 0.05
        )
    else:
        interval = tick or _rounded(float(np.quantile(ordered, 0.25)), 0.5)
    on_change = on_change or bool(tick and tick < median * 0.75)
    return ChannelTiming(
        interval, bool(is_steady), on_change, float(ordered[-1]) if on_change else interval
    )


def _tick(steps: Floats) -> float | None:
    """Return the longest round time of which nearly all steps are multiples, if there is one."""
    shortest = float(np.quantile(steps, 0.1))
    for tick in reversed(_TICKS):
        multiples = steps / tick
        fits = (np.abs(multiples - np.maximum(multiples.round(), 1)) < 0.1).mean() > 0.9
        if fits and tick > max(shortest / 10, 0.001):
            return tick
    return None


def _rounded(seconds: float, tolerance: float) -> float:
    """Return the round time or the round rate that is within `tolerance`, or else three digits."""
    tick = min(_TICKS, key=lambda each: abs(math.log(each / seconds)))
    for each in (tick, 1 / max(round(1 / seconds), 1), float(f"{seconds:.2g}")):
        if abs(each / seconds - 1) <= tolerance:
            return max(float(f"{each:.9g}"), 2e-6)
    return max(float(f"{seconds:.3g}"), 2e-6)
