"""Converts a window's values, as the sender wrote them, to a finite float array.

Values that are malformed or past the limits raise InvalidMessage.
"""

import math
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.window import UNNAMED, Channels
from seshapelets_stream.method.arrays import Floats


def read_values(values: object) -> tuple[Floats, Channels]:
    """Return what `read_rows` does, validated and with its gaps filled."""
    rows, channels = read_rows(values)
    return validate_values(rows, channels), channels


def read_rows(values: object) -> tuple[Floats, Channels]:
    """Return the values (n_channels, n_points), with NaN in gaps, and the channels' sorted names.

    `values` is an array of numbers, an object of such arrays by channel, or an array of such
    arrays, whose channels are named "0", "1" and so on.
    """
    if isinstance(values, list) and values and isinstance(values[0], list):
        values = {str(index): row for index, row in enumerate(values)}
    if isinstance(values, list | np.ndarray):
        return _numbers(values, "values")[None, :], UNNAMED
    if not isinstance(values, Mapping):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE,
            f"'values' must be an array of numbers, or an object of them, not {short_repr(values)}",
        )
    if not values:
        raise InvalidMessage(MessageFault.NO_VALUES, "'values' has no channels")
    check_channels(len(values))
    rows = {read_text(name, "channel name"): row for name, row in values.items()}
    names = tuple(sorted(rows))
    arrays = [_numbers(rows[name], f"values.{name[:40]}") for name in names]
    if len(lengths := {len(array) for array in arrays}) > 1:
        raise InvalidMessage(
            MessageFault.CHANNELS,
            f"the channels must be equally long, but have {min(lengths)} to {max(lengths)} points",
        )
    return np.array(arrays), names


def validate_values(values: Floats, channels: Channels = ()) -> Floats:
    """Check `values` (n_channels, n_points) against the limits, and return it with gaps filled."""
    n_channels, n_points = values.shape
    check_channels(n_channels)
    _check_size(values.size)
    if values.size == 0:
        raise InvalidMessage(MessageFault.NO_VALUES, "'values' is empty")
    if n_points < limits.MIN_POINTS:
        raise InvalidMessage(
            MessageFault.TOO_SHORT,
            f"the window has {n_points} point(s); at least {limits.MIN_POINTS} are needed",
        )
    if not np.isfinite(values).all():
        names = channels if len(channels) == n_channels > 1 else ("",) * n_channels
        values = np.array(list(map(_fill_gaps, values, names)))
    if np.abs(values).max() > limits.MAX_MAGNITUDE:
        raise magnitude_error()
    return values


def read_number(value: object, field: str) -> float:
    """Convert a number or a numeric string to a float. Null gives NaN, which stands for a gap."""
    if value is None:
        return math.nan
    # Python would read 1_2 as twelve.
    plain = not isinstance(value, bool) and not (isinstance(value, str) and "_" in value)
    if plain and isinstance(value, int | float | str | Decimal):
        try:
            return float(value)
        except OverflowError:
            raise magnitude_error() from None
        except ValueError:
            pass
    raise InvalidMessage(
        MessageFault.WRONG_TYPE, f"'{field}' must be a number, not {short_repr(value)}"
    )


def _numbers(row: object, field: str) -> Floats:
    if isinstance(row, np.ndarray):
        return row
    if not isinstance(row, list):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"'{field}' must be an array, not {short_repr(row)}"
        )
    _check_size(len(row))
    if set(map(type, row)) != {float}:
        row = [
            value if type(value) is float else read_number(value, f"{field}[{index}]")
            for index, value in enumerate(row)
        ]
    return np.array(row, dtype=np.float64)


def _fill_gaps(row: Floats, channel: str) -> Floats:
    """Fill gaps by linear interpolation, and those at either end with the nearest value."""
    known = np.flatnonzero(np.isfinite(row))
    if (missing := len(row) - len(known)) > limits.MAX_GAP_SHARE * len(row):
        where = f" in channel {short_repr(channel)}" if channel else ""
        raise InvalidMessage(
            MessageFault.GAPS,
            f"{missing} of {len(row)} points are missing{where}; "
            f"the limit is {limits.MAX_GAP_SHARE:.0%}",
        )
    if np.abs(row[known]).max() > limits.MAX_MAGNITUDE:
        raise magnitude_error()
    return np.interp(np.arange(len(row)), known, row[known])


def check_channels(count: int) -> None:
    """Raise InvalidMessage if `count` is more channels than a window may have."""
    if count > limits.MAX_CHANNELS:
        raise InvalidMessage(
            MessageFault.TOO_LARGE,
            f"the window has {count} channels; the limit is {limits.MAX_CHANNELS}",
        )


def _check_size(count: int) -> None:
    if count > limits.MAX_VALUES:
        raise InvalidMessage(
            MessageFault.TOO_LARGE,
            f"the window has {count} values; the limit is {limits.MAX_VALUES}",
        )


def magnitude_error() -> InvalidMessage:
    return InvalidMessage(
        MessageFault.TOO_LARGE, f"a value is beyond the limit of ±{limits.MAX_MAGNITUDE:g}"
    )


def within_limit(values: Floats) -> bool:
    """Whether every value is within MAX_MAGNITUDE, and so neither infinite nor NaN."""
    return bool(values.min() >= -limits.MAX_MAGNITUDE and values.max() <= limits.MAX_MAGNITUDE)
