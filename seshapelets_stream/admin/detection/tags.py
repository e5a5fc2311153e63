"""Guesses which part of a tag's name is the sensor, and which tags are worth reading."""

import fnmatch
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace

from seshapelets_stream.admin.detection import vocabulary as words
from seshapelets_stream.admin.detection.signals import no_signal
from seshapelets_stream.admin.detection.trial import DecodingTrial
from seshapelets_stream.decoding.presets import with_preset
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages.limits import MAX_CHANNELS

_MAX_LISTED = 20  # names in one flag


def find_pattern(tags: Collection[str], min_sensors: int = 1) -> str | None:
    """Return the --tag-pattern under which most sensors have the same channels, if there is one."""
    for separator in "./:_- |\\":
        pairs = [
            each.rpartition(separator)[::2] for each in tags if separator in each.strip(separator)
        ]
        if not 2 * len(pairs) > len(tags):
            continue
        for order, step in (("{sensor}%s{channel}", 1), ("{channel}%s{sensor}", -1)):
            sensors = {pair[::step][0] for pair in pairs}
            counts = Counter(pair[::step][1] for pair in pairs)
            channels = [name for name, count in counts.items() if 2 * count > len(sensors)]
            is_unlike = step == 1 and len(sensors) > 1 and not words.are_alike(channels)
            # In "Pump 1/Amps" and "line.temp_1", the number is a machine's.
            has_machines = any(
                words.NUMBERED_PATH.search(each) or each.isdigit() for each in channels
            )
            if has_machines or (len(sensors) == 1 and words.are_alike(channels)):
                continue
            if (
                len(sensors) >= min_sensors
                and 1 < len(channels) <= MAX_CHANNELS
                and 2 * sum(counts[name] for name in channels) > len(tags)
                and (words.are_quantities(channels) or is_unlike)
            ):
                return order % separator
    return None


def with_pattern(trial: DecodingTrial) -> FieldSettings:
    """Return the trial's field settings, with a --tag-pattern if its names need one."""
    fields, channels = trial.settings.fields, _channels_by_sensor(trial)
    if fields.tag_pattern or not channels:
        return fields
    if not with_preset(fields, trial.settings.format.format).channel_field:
        is_single = all(len(each) == 1 for each in channels.values())
        return replace(fields, tag_pattern=find_pattern(channels) if is_single else None)
    names = {name for each in channels.values() for name in each}
    tags = ["/".join(filter(None, tag)) for tag in trial.values]
    if find_pattern(names, 2):
        return replace(fields, tag_pattern=find_pattern(tags, 2))
    # Where a gateway is the only "sensor", or none shares a name, the names are the machines'.
    is_shared = len(tags) > len(names)
    largest = Counter(map(words.stem, names)).most_common(1)[0][1]
    are_machines = 2 * largest > len(names) > 1 and not words.are_quantities(names)
    if len(names) > MAX_CHANNELS or (
        not is_shared and (are_machines or len(names) == len(channels) > 1)
    ):
        return replace(fields, tag_pattern="{sensor}")
    return fields


def with_selection(trial: DecodingTrial, has_text_tags: bool) -> FieldSettings:
    """Return the trial's field settings, with the tags picked that are signals."""
    fields, channels = trial.settings.fields, _channels_by_sensor(trial)
    flaws = {
        tag: no_signal(each) if len(each) else "constant" for tag, each in trial.values.items()
    }
    signals = [tag for tag, flaw in flaws.items() if not flaw]
    if not signals:
        return fields
    has_text = has_text_tags or trial.counts.unreadable > 0
    names = {name for each in channels.values() for name in each}
    is_named = bool(with_preset(fields, trial.settings.format.format).channel_field)
    is_named = "{channel}" in fields.tag_pattern if fields.tag_pattern else is_named
    sensors = {sensor for sensor, _ in signals}
    if (len(names) > 1 or (is_named and has_text)) and not fields.channel_names:
        counts = Counter(name for sensor, name in trial.values if sensor in sensors)
        most = max(counts.values())
        wanted = sorted(
            {name for _, name in signals if 2 * counts[name] > most and "," not in name}
        )
        # Named, a channel that comes in messages of its own is awaited from the first window on.
        is_whole = all(len(each.channels) == len(names) for each in trial.readings)
        is_default = not fields.values_field and not fields.is_mapped and not is_named
        if (
            wanted
            and "" not in wanted
            and (len(wanted) < len(names) or (is_named and (has_text or not is_whole)))
        ):
            flag = (
                "values_field"
                if is_default and trial.forms.keys() == {"Influx line protocol"}
                else "channel_names"
            )
            fields = replace(fields, **{flag: (",".join(wanted),)})  # type: ignore[arg-type]
        sensors = {sensor for sensor in sensors if channels[sensor] >= {*wanted}}
        has_text = has_text and not is_named
    stems = sorted({*map(words.stem, sensors)})
    # One that is still, but named like the others, is a machine at rest.
    unlike = [each for each in channels if not any(fnmatch.fnmatchcase(each, s) for s in stems)]
    if (unlike or has_text) and not fields.sensors and 0 < len(stems) <= _MAX_LISTED:
        fields = replace(fields, sensors=(",".join(each.replace(",", "?") for each in stems),))
    return fields


def _channels_by_sensor(trial: DecodingTrial) -> dict[str, set[str]]:
    channels = defaultdict(set)
    for sensor, channel in trial.values:
        channels[sensor].add(channel)
    return channels
