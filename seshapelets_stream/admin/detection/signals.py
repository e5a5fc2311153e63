"""Tells from values whether they are a signal, which are markers, and how they are packed."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.decoding.packed import read_samples
from seshapelets_stream.method.arrays import Floats

NoSignal = Literal["constant", "counter", "time"]

_MIN_VALUES = 8  # fewer say nothing
_NINES = re.compile(r"-?9{3,}(\.9+|\.0)?|-99(\.9+|\.0)|-9{3,}\.\d+")
# The limits of 16 and 32 bits, with the point wherever a gateway's scaling has put it.
_LIMIT_DIGITS = re.compile(r"3276[78]|6553[56]|214748364[78]|429496729[56]")
# How far from all other values a marker lies, in their ranges: a usual one, and any that repeats.
_USUAL_DISTANCE, _ANY_DISTANCE = 2, 20
_MAX_BRIEF = 16  # readings in a row, on average; a longer plateau is a state of the machine
# Of a sample's bits, the share that may vary, and that marks an integer for sure.
# Read with the wrong type, nearly all do.
_MAX_VARYING_BITS, _CALM_BITS = 0.85, 0.7
_INTEGERS = ("int16", "int32", "uint16", "int16be", "int32be", "uint16be")
_FLOATS = ("float32", "float64", "float32be", "float64be")


def no_signal(values: Floats) -> NoSignal | None:
    """Say why these values, in their order, are no signal. None if they are one, or too few."""
    if len(values) < _MIN_VALUES:
        return None
    steps = np.diff(values)
    if not steps.any():
        return "constant"
    if (steps >= 0).mean() > 0.9 and any(1e9 < np.median(values) / 1000**n < 4e9 for n in range(4)):
        return "time"
    # A counter may wrap or be shared with other sensors, but it rises, and by whole numbers.
    is_whole = not (values % 1).any()
    return "counter" if is_whole and (steps > 0).mean() > 0.9 else None


def find_markers(series: Iterable[Floats]) -> list[float]:
    """Return the values that lie so far from all others that they must stand for no value."""
    found = set()
    for values in series:
        distinct = np.unique(values)
        # Both ends at once, since a series may have a marker at each.
        inner = distinct[[not _is_usual_marker(each) for each in distinct.tolist()]]
        inner = inner[1:-1] if len(inner) > _MIN_VALUES + 1 else inner
        for value in {*distinct[:1].tolist(), *distinct[-1:].tolist()}:
            rest, rows = inner[inner != value], values == value
            if len(rest) < 2:
                continue
            distance = np.abs(rest - value).min() / np.ptp(rest)
            if _is_usual_marker(value) or (value <= -1 < rest[0] and rows.sum() > 1):
                is_marker = distance > _USUAL_DISTANCE
            else:
                # Zero is what a machine at rest measures.
                is_marker = value != 0 and distance > _ANY_DISTANCE and len(rest) >= _MIN_VALUES
                is_marker = is_marker and rows.sum() > 2 and is_brief(rows)
            if is_marker:
                found.add(value)
    return sorted(found)


def is_brief(rows: NDArray[np.bool_]) -> bool:
    """Whether the rows that are true come in short stretches, as dropouts do."""
    return bool(rows.sum() <= _MAX_BRIEF * np.count_nonzero(np.diff(rows, prepend=False) & rows))


def _is_usual_marker(value: float) -> bool:
    is_limit = _LIMIT_DIGITS.fullmatch(f"{abs(value):.10g}".replace(".", ""))
    return abs(value) > 1e19 or bool(is_limit or _NINES.fullmatch(f"{value:.7g}"))


def interleaved(values: Floats) -> int | None:
    """Return how many signals seem to take turns in these values, if they do."""
    if len(values) < 8 * _MIN_VALUES or not (step := np.median(np.abs(np.diff(values)))):
        return None
    for count in range(2, 9):
        turns = values[: len(values) // count * count].reshape(-1, count)
        repeats = np.median(np.abs(np.diff(turns, axis=0))) < step / 5
        # A wave that is sampled in step with its period repeats too, but has no jump.
        levels = turns.mean(axis=0)
        jumps = np.abs(levels - np.roll(levels, 1)).max() > 0.55 * np.ptp(levels)
        if repeats and jumps and np.ptp(turns, axis=0).all():
            return count
    return None


def find_sample_type(packed: Sequence[bytes]) -> str | None:
    """Return the --sample-type that makes these bytes look like a signal, or None."""
    size, data = math.gcd(*map(len, packed)), b"".join(packed)[: 2**18]
    if len(data) < 8:
        return None
    fitting = [kind for kind in _INTEGERS + _FLOATS if size % (_bits(kind) // 8) == 0]
    values = {kind: read_samples(data, kind) for kind in fitting}
    varying = {
        kind: math.log2(1 + min(each.std(), np.diff(each).std())) / _bits(kind)
        for kind, each in values.items()
        if kind in _INTEGERS
    }
    # Pairs of integers may pass for floats, but the halves of floats jump about as integers.
    if all(each > _CALM_BITS for kind, each in varying.items() if "16" in kind):
        for kind in (each for each in fitting if each in _FLOATS):
            sizes = np.abs(values[kind])
            # Other data, read as floats, soon gives a value that is absurdly large or small.
            if ((sizes > 1e12) | ((sizes > 0) & (sizes < 1e-20))).mean() < 0.002:
                return kind
    best = min(varying, key=varying.__getitem__, default=None)
    return best if best and varying[best] < _MAX_VARYING_BITS else None


def _bits(sample_type: str) -> int:
    return 8 * np.dtype(sample_type.removesuffix("be")).itemsize
