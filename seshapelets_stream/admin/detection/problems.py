"""Judges a trial by its windows: whether they hold signals, one each, and all that was sent."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seshapelets_stream.admin.detection import vocabulary as words
from seshapelets_stream.admin.detection.layout import Layout
from seshapelets_stream.admin.detection.signals import find_markers, interleaved, no_signal
from seshapelets_stream.admin.detection.tags import with_pattern
from seshapelets_stream.admin.detection.timing import channel_timings
from seshapelets_stream.admin.detection.trial import DecodingTrial
from seshapelets_stream.decoding.presets import with_preset
from seshapelets_stream.decoding.quality import Markers
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.reading import Block
from seshapelets_stream.windowing.losses import MAX_LOST_SHARE, bulk_losses

# The share of records that may be dead letters before the settings are blamed. Fewer are taken for
# occasional bad records.
_MAX_INVALID_SHARE = 0.1
_MAX_LATE_SHARE = 0.03  # a network reorders fewer; more is a backfill, which a grid can use
_MIN_READINGS = 20  # from which shares are judged
# Weights, by which settings are ranked: nothing of use, wrong windows, and lost or rough ones.
_USELESS, _WRONG, _LOSSY = 100, 10, 3


class Problem(NamedTuple):
    """A flaw of some settings. One with no weight is a doubt, which the doctor cannot settle."""

    weight: float
    text: str  # empty if the list of dead letters says it


def find_problems(trial: DecodingTrial, layout: Layout) -> list[Problem]:
    """Return all that is wrong with a trial. `layout` says what the messages hold."""
    checks = (_refusals, _unread, _no_signal, _mixed, _markers, _losses)
    return [problem for check in checks for problem in check(trial, layout)]


def is_failing(trial: DecodingTrial) -> bool:
    """Return whether so many records are dead letters that the settings are probably wrong."""
    n_invalid, n_windows = len(trial.decoded.refused), len(trial.decoded.windows)
    # An invalid window made of many readings is only one dead letter, so the share of dead letters
    # can be small even when every window is lost.
    n_spoilt = sum(str(invalid).startswith("window ") for _, invalid in trial.decoded.refused)
    if (n_invalid and not n_windows) or n_spoilt > MAX_LOST_SHARE * (n_spoilt + n_windows):
        return True
    return n_invalid > _MAX_INVALID_SHARE * (trial.records - trial.decoded.tombstones)


def _refusals(trial: DecodingTrial, layout: Layout) -> Iterator[Problem]:
    if refused := len(trial.decoded.refused):
        share = refused / trial.records
        yield Problem(_WRONG + 3 * _USELESS * share if is_failing(trial) else 0, "")
    named = trial.settings.fields.required_channels
    seen = {channel.lower() for (_, channel), values in trial.values.items() if len(values)}
    if (
        len(named) > 1
        and trial.readings
        and (absent := [n for n in named if n.lower() not in seen])
    ):
        names = ", ".join(map(short_repr, absent))
        yield Problem(_USELESS, f"No reading has {names}, so no window would; see --values-field")
    if len({each.channels if len(each.channels) > 1 else () for each in trial.decoded.windows}) > 1:
        yield Problem(_WRONG, "The channels differ; one NAME serves one kind of signal")


def _unread(trial: DecodingTrial, layout: Layout) -> Iterator[Problem]:
    """Compare the settings with what the messages are known to hold."""
    fields = with_preset(trial.settings.fields, trial.settings.format.format)
    known, roles, size = with_preset(layout.fields), layout.roles, trial.settings.cut.window_size
    if not trial.values:
        return
    by_place = any(part.isdigit() for path in fields.channels for part in path.split("."))
    if known.each and not fields.each and (by_place or not fields.channels or known.preset):
        yield Problem(_WRONG, "The messages hold several entries, and not all are read; see --each")
    if known.quality_field and not fields.quality_field:
        text = f"The field {short_repr(known.quality_field)} looks like a quality"
        yield Problem(_LOSSY, f"{text}, but bad values are read as good; see --quality-field")
    if roles.good and fields.good_quality == roles.good:
        yield Problem(0, f"Quality {roles.good[0]} is taken for good, as it is the commonest")
    if roles.is_decimal and fields.decimal_scale == 0:
        yield Problem(
            0, "The messages do not say how many decimal places there are; see --decimal-scale"
        )
    if fields.sample_type and fields.sample_type == known.sample_type:
        yield Problem(0, f"Only the values' looks say that they are {fields.sample_type}")
    if trial.readings and not trial.readings[-1].stamped:
        if roles.time:
            yield Problem(
                _LOSSY, f"The time in {short_repr(roles.time)} is not used; see --ts-field"
            )
        else:
            yield Problem(0, "They have no time of their own, so Kafka's is used; see --ts-field")
    last = trial.readings[-1] if trial.readings else None
    if isinstance(last, Block) and "0" in last.channels and np.greater(*last.samples.shape):
        text = "Each inner array is read as a channel, but they look like points in time"
        yield Problem(_USELESS, f"{text}; send an array for each channel")
    lengths = Counter(each.values.shape[1] for each in trial.decoded.windows)
    if size and lengths and not trial.readings and size not in lengths:
        text = f"Each message is taken for a whole window, not cut to {size} points"
        yield Problem(_WRONG, f"{text}; to join their samples, pass --interval")


def _no_signal(trial: DecodingTrial, layout: Layout) -> Iterator[Problem]:
    flaws = defaultdict(list)
    for (_, channel), values in trial.values.items():
        flaws[channel].append(no_signal(values))
    for channel, found in flaws.items():
        name = f"Channel {short_repr(channel)}" if channel else "The value"
        if all(found):
            # A machine may stand still, or its load may rise evenly, all through so few records.
            may_be = found[0] != "time" and words.QUANTITY.search(channel)
            weight = 0 if may_be else _USELESS if len(flaws) == 1 else _WRONG
            text = f"{name} is a {found[0]} in these records, and so no signal; see --values-field"
            yield Problem(weight, text)
    odd = [
        tag[0] for tag, values in trial.values.items() if no_signal(values) in ("counter", "time")
    ]
    if len(flaws) == 1 and 0 < len(odd) < len(trial.values):
        text = f"{len(odd):,} sensor(s), such as {short_repr(odd[0])}, are counters or times"
        yield Problem(_LOSSY, f"{text}; pick the others with --sensors")
    if len(trial.readings) >= _MIN_READINGS and len(trial.partitions) > len(trial.readings) / 2:
        text = "The sensors' names hardly repeat, so they may be ids of messages"
        yield Problem(_USELESS, f"{text}; see --sensor-field, or raise --records")


def _mixed(trial: DecodingTrial, layout: Layout) -> Iterator[Problem]:
    """Look for several signals under one name, and for one machine's signals under several."""
    fields = with_preset(trial.settings.fields, trial.settings.format.format)
    named = f"{fields.sensor_field or 'sensor @key'} {fields.channel_field}".lower()
    unused = [
        path for path in layout.roles.names + layout.roles.splitting if path.lower() not in named
    ]
    sensors = {sensor for sensor, _ in trial.values}
    n_signals = len(trial.values if fields.channel_field or fields.tag_pattern else sensors)
    if unused and 0 < n_signals < layout.roles.n_signals:
        text = f"The field {short_repr(unused[0])} tells signals apart that are mixed in one"
        weight = _USELESS if trial.readings else _LOSSY
        yield Problem(weight, f"{text}; see --sensor-field and --channel-field")
    elif turns := [
        (tag[0], n)
        for tag, v in trial.values.items()
        if trial.readings and not layout.roles.length and (n := interleaved(v))
    ]:
        sensor, count = turns[0]
        text = f"Sensor {short_repr(sensor)} looks like {count} signals that take turns"
        yield Problem(_WRONG, f"{text}; if it is, name what tells them apart with --sensor-field")
    elif conflicting := _sensors_with_conflicts(trial):
        yield Problem(
            0,
            f"{len(conflicting):,} sensor(s), such as {short_repr(min(conflicting))}, have "
            "different readings with one time; if these are several signals, name what tells them "
            "apart with --sensor-field",
        )
    if not fields.tag_pattern and (pattern := with_pattern(trial).tag_pattern):
        kind = "machines" if pattern == "{sensor}" else "a machine and a channel"
        example = max(trial.values)[bool(fields.channel_field)] if sensors else ""
        yield Problem(_LOSSY, f"Tags such as {short_repr(example)} name {kind}; see --tag-pattern")
    if split := [sensor for sensor, partitions in trial.partitions.items() if len(partitions) > 1]:
        yield Problem(
            _WRONG,
            f"{len(split):,} sensor(s), such as {short_repr(split[0])}, have readings in several "
            "partitions; key the records by sensor, so that each stays in one",
        )


def _sensors_with_conflicts(trial: DecodingTrial) -> set[str]:
    """Return the sensors that have two different values for one channel at one time."""
    first: dict[tuple[str, int, str], float] = {}
    return {
        each.sensor
        for each in trial.readings
        if each.stamped
        for channel, value in zip(each.channels, each.values, strict=True)
        if not np.isnan(value)
        and first.setdefault((each.sensor, each.time, channel), value) != value
    }


def _markers(trial: DecodingTrial, layout: Layout) -> Iterator[Problem]:
    known = Markers(trial.settings.fields.missing_value)
    found = [f"{each:g}" for each in find_markers(trial.values.values())]
    found += [each for each in layout.fields.missing_value if trial.values and each not in known]
    if found:
        text = f"{', '.join(map(short_repr, found[:4]))} seem(s) to stand for no value"
        yield Problem(_WRONG, f"{text}; see --missing-value")


def _losses(trial: DecodingTrial, layout: Layout) -> Iterator[Problem]:
    counts, on_grid = vars(trial.counts), bool(trial.settings.cut.interval)
    if sum(counts.values()) < _MIN_READINGS:
        return
    losses = list(bulk_losses(counts, on_grid))
    # Of two settings that both lose many readings, the one that loses fewer wins.
    share = (counts["late"] + counts["abandoned"]) / max(counts["taken"], 1)
    weight = _WRONG + min(share, 1) if trial.readings else _USELESS
    yield from (Problem(weight, each) for each in losses)
    if on_grid or losses or not (trial.readings and trial.readings[-1].stamped):
        return
    size, timings = trial.settings.cut.window_size or 0, channel_timings(trial)
    points = len({(each.sensor, each.time) for each in trial.readings})
    sent = Counter[str]()
    for (_, channel), times in trial.times.items():
        sent[channel] += len({*times})
    # Bursts that each fill a window are captures, and need no grid.
    in_bursts = (
        counts["abandoned"] + counts["missing"] < 0.05 * counts["taken"]
        and all(each.silence > size * each.interval for each in timings.values())
        and all(each.is_steady for each in timings.values())
    )
    if counts["late"] > _MAX_LATE_SHARE * counts["taken"]:
        text = f"{counts['late']:,} readings are older than their sensor's newest"
    elif len(sent) > 1 and min(sent.values()) < (1 - MAX_LOST_SHARE) * points:
        text = "The channels come at different times, so most points lack some"
    elif any(each.on_change for each in timings.values()) and not in_bursts:
        text = "The readings come at uneven times, as on change, which distorts their shape"
    else:
        return
    yield Problem(_LOSSY, f"{text}; see --interval")
