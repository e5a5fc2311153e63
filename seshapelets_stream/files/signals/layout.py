"""Makes recordings of the chosen arrays: which axis is time, and what describes each of them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.signals.choice import Choice, choose
from seshapelets_stream.files.signals.recording import Recording, recording_examples, text_of
from seshapelets_stream.files.signals.roles import Roles, is_axis
from seshapelets_stream.files.signals.variables import Array, Variable, Variables, listed
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.window_size import MAX_WHOLE_POINTS
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import short_repr

_MIN_ROW_POINTS = 16  # a matrix with fewer columns is likelier to have a channel in each
_CHANNEL_NAMES = ("columns", "columnnames", "channels", "channelnames", "names", "variablenames")


def read_signals(source: FileSource, variables: Variables) -> Iterator[Example]:
    """Yield the windows of a file's signals, and say which were taken and how."""
    roles = Roles(source, variables)
    choice = choose(source, variables, roles)
    layout = _Layout(source, roles, choice)
    recordings = _joined(source, [each for part in choice.parts for each in layout.read(part)])
    parts, short = choice.parts, dict.fromkeys(choice.short)
    if len(recordings) == 1:  # any short parts have been joined to the others
        used = {each for part in parts for each in part.values()}
        short = {each: None for each in short if each not in used}
    elif short:
        parts = [part for part in parts if next(iter(part.values())) not in short]
        recordings = [each for each in recordings if len(each) >= limits.MIN_POINTS]
    if short:
        paths = [repr(each.path[-80:]) for each in short]
        source.note(
            f"has signals of under {limits.MIN_POINTS} points, which are left out: "
            f"{listed(paths, 4)}"
        )
    if len(parts) > 1 and len(recordings) > 1:
        paths = [repr(_title(part)[-80:]) for part in parts]
        source.note(f"has {len(paths):,} recordings: {listed(paths, 4)}; see --values-field")
    if others := [each for each in choice.others if each not in roles.used]:
        source.note(f"has arrays that are not used: {listed(others)}; see --values-field")
    if variables.unreadable and not source.settings.fields.channels:
        source.note(f"has data that cannot be read: {listed(variables.unreadable, 4)}")
    yield from recording_examples(source, recordings)


def describe(source: FileSource, recording: Recording, what: str = "") -> None:
    """Say which channels and sampling rate a recording is read with."""
    names = listed([short_repr(name) for name in recording.channels], limits.MAX_CHANNELS)
    several = len(recording.channels) > 1
    subject = f"the channels {names}" if several else "the signal"
    subject += f"{' in' * several} {what}" if what else ""
    if rate := recording.usual_rate:
        source.rate = rate
        source.note(f"has {subject} at {rate:,.6g} Hz{'; see --values-field' * several}")
    elif recording.times is None:
        flags = "--values-field and --sampling-rate" if several else "--sampling-rate"
        source.note(f"has {subject}, with no sampling rate; see {flags}")
    else:
        source.note(f"has {subject}; see --values-field")


def pick_columns(
    source: FileSource, channels: dict[str, Array], wanted: list[str]
) -> dict[str, Array]:
    """Return the channels that are wanted by name or by number from 1, or all if none is."""
    names, picked = list(channels), {}
    for name in wanted:
        numbered = name.isdecimal() and 0 < int(name) <= len(names)
        if name not in channels and not numbered:
            known = listed([short_repr(each) for each in names])
            raise UserError(f"{source.name} has no channel {name!r} among {known}")
        found = name if name in channels else names[int(name) - 1]
        picked[found] = channels[found]
    return picked or channels


class _Layout:
    """Reads the parts of one file. Only the first is described, as the others are like it."""

    def __init__(self, source: FileSource, roles: Roles, choice: Choice) -> None:
        self._source, self._roles, self._choice = source, roles, choice
        self._number = -1  # of the part being read

    def read(self, part: dict[str, Variable]) -> list[Recording]:
        self._number += 1
        source, first = self._source, next(iter(part.values()))
        name = f"{source.stem}/{_title(part)}" if len(self._choice.parts) > 1 else source.stem
        if len(first.shape) == 1:
            channels = {key: each.values for key, each in part.items()}
            what = repr(first.path[-80:]) if len(part) == 1 and first.path else ""
            return [self._recording(name, first, channels, what)]
        if len(first.shape) > 3 or (len(first.shape) == 3 and len(part) > 1):
            raise UserError(
                f"{source.name}: {first} has more axes than windows, channels and points"
            )
        row_axis = self._row_axis(first)
        if row_axis is not None:
            return self._rows(name, part, row_axis)
        channels = {}
        for key, each in part.items():
            columns = each.values if each.shape[0] < each.shape[1] else each.values.T
            prefix = f"{key}." if len(part) > 1 else ""
            names = self._channel_names(each, len(columns))
            channels |= {prefix + name: row for name, row in zip(names, columns, strict=True)}
        return [self._recording(name, first, channels, str(first))]

    def _row_axis(self, matrix: Variable) -> int | None:
        """Return the axis that counts a matrix's windows, or None if it is one recording."""
        shape, settings = matrix.shape, self._source.settings
        last, short, long = len(shape) - 1, min(shape), max(shape)
        if settings.file.windows_in != "auto":
            return 0 if settings.file.windows_in == "rows" else last
        label = self._roles.find("label", matrix, (shape[0], shape[last]))
        labels = label.shape[0] if label and label.shape else None
        if last == 1 and short <= limits.MAX_CHANNELS and (labels != short or short < 3):
            if settings.cut.window_size or short < limits.MIN_POINTS:
                return None
            is_narrow = shape[1] == short < _MIN_ROW_POINTS
            if not labels and (is_narrow or long > MAX_WHOLE_POINTS):
                return None
        if labels:
            return 0 if labels == shape[0] else last
        # A time for each point shows which axis the points are on.
        timed = self._roles.find("ts", matrix, shape) if last == 1 else None
        is_relative = timed and timed.kind == "number" and timed.values.flat[0] <= 1
        return 1 if timed and is_relative and timed.shape == shape[:1] != shape[1:] else 0

    def _rows(self, name: str, part: dict[str, Variable], axis: int) -> list[Recording]:
        """Return a recording for each row of a matrix, or of one matrix for each channel."""
        source, roles, first = self._source, self._roles, next(iter(part.values()))
        stacks = {key: np.moveaxis(each.values, axis, 0) for key, each in part.items()}
        if len(first.shape) == 3:
            [cube] = stacks.values()
            cube = np.moveaxis(cube, 1 if cube.shape[1] <= cube.shape[2] else 2, 0)
            stacks = dict(zip(self._channel_names(first, len(cube)), cube, strict=True))
        stacks = pick_columns(source, stacks, self._choice.columns)
        count, points = next(iter(stacks.values())).shape
        if self._number == 0:
            kind = "recordings" if source.settings.cut.window_size else "windows"
            source.note(
                f"has {first} read as {count:,} {kind} of {len(stacks)} channel(s) and "
                f"{points:,} points; see --windows-in"
            )
        found = {role: roles.find(role, first, [count]) for role in ("label", "sensor", "id")}
        rate, start, starts, times = roles.rate(first), roles.start(first), None, None
        if timed := roles.find("ts", first, [count, points]):
            given = roles.times(timed)
            times, starts = (given, None) if timed.shape == (points,) else (None, given)
        if self._number == 0 and (label := found["label"]):
            source.note(f"has its labels in {label.path[-80:]!r}; see --label-field")

        def item(role: str, row: int) -> str | None:
            each = found[role]
            return text_of(each.values[row] if each.shape else each.values) if each else None

        return [
            Recording(
                f"{name}-{row}",
                {key: each[row] for key, each in stacks.items()},
                rate,
                start if starts is None else int(starts[row % len(starts)]),
                times,
                item("label", row),
                item("sensor", row) or (name if name != source.stem else None),
                item("id", row) if found["id"] and found["id"].shape else None,
                is_window=True,
            )
            for row in range(count)
        ]

    def _recording(
        self, name: str, first: Variable, channels: dict[str, Array], what: str
    ) -> Recording:
        source, roles, count = self._source, self._roles, len(self._choice.parts)
        channels = pick_columns(source, channels, self._choice.columns)
        recording = Recording(name, channels, roles.rate(first), roles.start(first))
        self._add_times(recording, first)
        if len(channels) > limits.MAX_CHANNELS:
            raise UserError(f"{source.name} has over {limits.MAX_CHANNELS} channels in {what}")
        for role in ("label", "sensor", "id"):
            found = roles.find(role, first, [len(recording), count])
            if found and found.shape == (len(recording),) != (count,):
                if role != "id":
                    setattr(recording, role, found.values)
            elif found and (
                role != "id" or count == 1 or found.shape or found.group == first.group
            ):
                value = found.values[self._number] if found.shape else found.values
                setattr(recording, role, text_of(value))
            if found and role != "id" and self._number == 0:
                source.note(f"has its {role}s in {found.path[-80:]!r}; see --{role}-field")
        if count == 1 and isinstance(recording.sensor, str) and recording.time(0) > 10**14:
            recording.name = recording.sensor  # with a date, this gives the daemon's ids
        if not (source.settings.fields.channels or source.settings.fields.channel_names):
            self._drop_empty(recording)
        if self._number == 0:
            describe(source, recording, what)
        return recording

    def _add_times(self, recording: Recording, first: Variable) -> None:
        """Give a recording its times: a variable so named, or else one that rises evenly."""
        source, roles = self._source, self._roles
        timed = roles.find("ts", first, [len(recording)])
        if timed is None and source.settings.fields.ts_field is None and not recording.rate:
            timed = self._unnamed_times(recording)
        if timed and not timed.shape:
            recording.start = int(roles.times(timed)[0])
        elif timed:
            if source.settings.file.sampling_rate:
                source.note("has its own times, so --sampling-rate needs --ts-field none")
            times = roles.times(timed)
            recording.times = times + (recording.start if abs(times[0]) < 10**14 else 0)
            if self._number == 0:
                source.note(f"has its times in {timed.path[-80:]!r}; see --ts-field")

    def _unnamed_times(self, recording: Recording) -> Variable | None:
        """Find times with no usual name. If they are one of the channels, take them out."""
        channels, shape = recording.channels, (len(recording),)
        if len(channels) > 1 and not self._source.settings.fields.channels:
            rising = [name for name, each in channels.items() if is_axis(each)]
            if rising == list(channels)[:1]:
                values = channels.pop(rising[0])
                return Variable((), rising[0], shape, "number", lambda: values)
        axes = [each for each in self._choice.axes if each.shape == shape]
        if len(axes) == 1 and axes[0].values.dtype.kind == "f" and axes[0].values[1] % 1:
            self._roles.used.add(axes[0])
            return axes[0]
        return None

    def _drop_empty(self, recording: Recording) -> None:
        """Leave out a channel that has no value at all, which would spoil every window."""
        channels = recording.channels
        empty = [
            name for name, each in channels.items() if each[0] != each[0] and np.isnan(each).all()
        ]
        if 0 < len(empty) < len(channels):
            recording.channels = {name: channels[name] for name in channels if name not in empty}
            self._source.note(f"has channels with no values: {listed([*map(short_repr, empty)])}")

    def _channel_names(self, matrix: Variable, count: int) -> list[str]:
        """Return the names that the file lists for a matrix's channels, or else their numbers."""
        for each in self._roles.near(matrix):
            if each.kind == "text" and each.shape == (count,) and each.key in _CHANNEL_NAMES:
                names = [text_of(name) for name in each.values]
                if len(set(names)) == count and all(names):
                    self._roles.used.add(each)
                    return names
        return [str(number + 1) for number in range(count)]


def _title(part: dict[str, Variable]) -> str:
    """Return the path that tells a part from the others."""
    first = next(iter(part.values()))
    return ".".join(first.group) if len(part) > 1 and first.group else first.path


def _joined(source: FileSource, recordings: list[Recording]) -> list[Recording]:
    """Join the steps of one process: recordings whose times each carry on from the one before."""
    if len(recordings) < 2 or not all(map(_continues, pairwise(recordings))):
        return recordings
    source.note(f"has {len(recordings):,} parts whose times carry on, which are read as one")
    first = recordings[0]
    channels = {
        name: np.concatenate([each.channels[name] for each in recordings])
        for name in first.channels
    }
    times = np.concatenate([each.times for each in recordings if each.times is not None])
    return [Recording(source.stem, channels, times=times, label=first.label, sensor=first.sensor)]


def _continues(pair: tuple[Recording, Recording]) -> bool:
    before, after = pair
    if (
        before.times is None
        or after.times is None
        or before.is_window
        or before.names != after.names
    ):
        return False
    own = (before.label, after.label, before.sensor, after.sensor)
    if any(isinstance(each, np.ndarray) for each in own) or own[::2] != own[1::2]:
        return False
    return bool(0 <= after.times[0] - before.times[-1] <= 3 * np.diff(before.times).max())
