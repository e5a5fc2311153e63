"""Guesses a grid from the times of readings: its interval, its fill and its longest gap."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median_low

import numpy as np

from seshapelets_stream.admin.detection.trial import DecodingTrial
from seshapelets_stream.decoding.settings import DEFAULT_GAP_INTERVALS, CutSettings
from seshapelets_stream.messages.limits import MAX_GAP_SHARE
from seshapelets_stream.messages.reading import Block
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
_MIN_CHANGE_SHARE = 0.05  # of the readings, from which early ones are changes and not jitter
_MAX_HEARTBEAT = 100  # scans; readings that lie closer than that are taken for repeats


@dataclass(frozen=True)
class ChannelTiming:
    """When one channel's readings come. Times are in seconds."""

    interval: float  # at which it is sampled
    is_steady: bool  # whether most readings follow the last after that interval
    on_change: bool  # whether it is often silent for longer
    silence: float  # the longest, but for a lone outage


def channel_timings(trial: DecodingTrial) -> dict[str, ChannelTiming]:
    """Return the timing of each channel that has enough readings, over all sensors."""
    steps, length = defaultdict[str, list[float]](list), _block_length(trial)
    lengths = {(b.sensor, b.time): b.samples.shape[1] for b in _blocks(trial)}
    for (sensor, channel), times in trial.times.items():
        # After a longer block than usual, the next comes later.
        steps[channel] += [
            (b - a) * length / (lengths.get((sensor, a)) or length) for a, b in _neighbours(times)
        ]
    return {
        name: _timing(np.array(each) / 1e6)
        for name, each in steps.items()
        if len(each) >= MIN_INTERVALS
    }


def with_grid(trial: DecodingTrial, rate: float | None = None) -> CutSettings:
    """Return the trial's settings for cutting, with a grid that fits its readings.

    `rate` is what the messages seem to say of the sampling in their blocks.
    """
    cut, timings = trial.settings.cut, channel_timings(trial)
    if not (timings and cut.window_size):
        return cut
    interval = min(each.interval for each in timings.values())
    if _blocks(trial):
        return _for_blocks(cut, interval, _block_length(trial), rate)
    held = sorted(name for name, each in timings.items() if each.on_change)
    fill = ("hold",) if len(held) == len(timings) else tuple(f"{name}=hold" for name in held)
    silence = 2 * max(each.silence for each in timings.values())
    most = cut.max_gap_points * interval * 0.99
    gap = min(next((tick for tick in _TICKS if tick >= silence), silence), most)
    gap = max(gap, cut.max_gap or 0)
    is_default = gap <= DEFAULT_GAP_INTERVALS * interval
    return replace(cut, interval=interval, fill=fill, max_gap=None if is_default else gap)


def _for_blocks(cut: CutSettings, period: float, length: int, rate: float | None) -> CutSettings:
    """Return a grid for blocks of `length` samples that come every `period` seconds."""
    size, interval = cut.window_size or 0, period / length
    # The times must bear the rate out, except that captures of a window or more may lie apart.
    if rate and rate * interval > 0.9 and (rate * interval < 1.1 or length >= size):
        interval = 1 / rate
    # A block that is lost, or has a wild time, should not cost its window.
    bridges = LONG_GAP_RATIO <= length <= MAX_GAP_SHARE * size and not cut.max_gap
    gap = float(f"{1.5 * length * interval:.3g}") if bridges else cut.max_gap
    return replace(cut, interval=float(f"{interval:.9g}"), max_gap=gap)


def _blocks(trial: DecodingTrial) -> list[Block]:
    return [each for each in trial.readings if isinstance(each, Block)]


def _block_length(trial: DecodingTrial) -> int:
    return median_low([each.samples.shape[1] or 1 for each in _blocks(trial)] or [1])


def _neighbours(times: list[int]) -> list[tuple[int, int]]:
    """Return the pairs of times that follow each other both in arrival and in time.

    That leaves out the jumps to wild times and to a backfill.
    """
    after = dict(pairwise(sorted(set(times))))
    pairs = [(a, b) for a, b in pairwise(times) if after.get(a) == b]
    if 4 * len(pairs) > len(after):
        return pairs
    # A backfill takes turns with the live readings, which began before it ends.
    arrival = {time: index for index, time in enumerate(times)}
    return [(a, b) for a, b in after.items() if arrival[a] < arrival[b]]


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
    # Where most readings are heartbeats, only the changes between them show the scan.
    changes = ordered[ordered < median / 2]
    if is_steady and len(changes) >= max(MIN_INTERVALS, _MIN_CHANGE_SHARE * len(ordered)):
        tick = scan if (scan := _tick(changes)) and scan >= median / _MAX_HEARTBEAT else None
        is_steady = not tick
    if tick:
        interval, on_change = tick, on_change or tick < 0.75 * median
    elif on_change and not is_steady:
        interval = _rounded(float(np.quantile(ordered, 0.25)), 0.5)
    else:
        mean = float(usual.mean()) if len(usual) else median
        interval = _rounded(mean, 0.01 if is_steady else 0.05)
    return ChannelTiming(
        interval, bool(is_steady), on_change, float(ordered[-1]) if on_change else interval
    )


def _tick(steps: Floats) -> float | None:
    """Return the longest time of which nearly all steps are multiples, if there is one."""
    shortest = float(np.quantile(steps, 0.1))
    own = _rounded(float(np.median(steps[steps < 1.5 * shortest])), 0.05)  # such as 3 s
    for tick in sorted({*_TICKS, own}, reverse=True):
        multiples = steps / tick
        fits = (np.abs(multiples - np.maximum(multiples.round(), 1)) < 0.1).mean() > 0.9
        if fits and tick > max(shortest / 10, 0.001):
            return tick
    return None


def _rounded(seconds: float, tolerance: float) -> float:
    """Return the round time or the round rate that is within `tolerance`, or else three digits."""
    tick = min(_TICKS, key=lambda each: abs(math.log(each / seconds)))
    others = 1 / max(round(1 / seconds), 1), float(f"{seconds:.2g}")
    for each in (tick, min(others, key=lambda each: abs(each - seconds))):
        if abs(each / seconds - 1) <= tolerance:
            return max(float(f"{each:.9g}"), 2e-6)
    return max(float(f"{seconds:.3g}"), 2e-6)
