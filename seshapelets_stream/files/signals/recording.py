"""A recording held as arrays, and how it becomes windows: whole, or cut by --window-size."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.decoding.selection import Selection
from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import as_integer_text, label_of
from seshapelets_stream.files.signals.variables import Array
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.window_size import MAX_WHOLE_POINTS, proposal
from seshapelets_stream.files.windowing import FileReading, cut_readings, markers_apart
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.reading import new_reading
from seshapelets_stream.messages.window import UNNAMED, Channels
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.windowing.raw_window import RawWindow
from seshapelets_stream.windowing.sampling_interval import MISSED_READING_RATIO

_DEFAULT_RATE = 1000.0  # Hz, where a file states none; as for a table with no times
_CHUNK_POINTS = 2**14  # converted at a time, where readings go through the windower one by one


@dataclass
class Recording:
    """Equally long channels that were sampled together. They may be views of a larger array."""

    name: str  # that no other recording in the file has; its windows' ids start with it
    channels: dict[str, Array]
    rate: float | None = None  # samples a second
    start: int = 0  # microseconds since 1970
    times: Ints | None = None  # of each sample; they overrule `rate` and `start`
    label: str | Array | None = None  # for all of it, or for each sample
    sensor: str | Array | None = None  # likewise
    id: str | None = None  # as a whole window
    is_window: bool = False  # whether the file's layout shows that it is one
    zero: float = 0.0  # a sample's value is (stored - zero) * scale
    scale: float = 1.0

    def __len__(self) -> int:
        return len(next(iter(self.channels.values())))

    @cached_property
    def names(self) -> Channels:
        """The sorted names of the channels."""
        return tuple(sorted(self.channels))

    def samples(self, source: FileSource, start: int, end: int) -> Floats:
        """Return a stretch as (n_channels, n_points), with gaps for --missing-value."""
        with np.errstate(all="ignore"):
            rows: Floats = np.array(
                [self.channels[name][start:end] for name in self.names], np.float64
            )
        rows = source.without_markers(rows)
        return rows if (self.zero, self.scale) == (0, 1) else (rows - self.zero) * self.scale

    def time(self, index: int) -> int:
        """Return a sample's time in microseconds."""
        if self.times is not None:
            return int(self.times[index])
        return self.start + round(index * 10**6 / (self.rate or _DEFAULT_RATE))

    @property
    def usual_rate(self) -> float | None:
        """The sampling rate, as stated or as the first times show it."""
        if self.times is None or isinstance(self.sensor, np.ndarray):
            return self.rate
        first = self.times[:10_000]
        step = float(np.median(np.diff(first))) if len(first) > 1 else 0
        mean = float(first[-1] - first[0]) / max(len(first) - 1, 1)
        # Times are whole microseconds, so for a fast sensor only the mean is exact.
        return 10**6 / (mean if abs(mean - step) < 1 else step) if min(step, mean) > 0 else None


def text_of(value: object) -> str:
    """Return an array's item as the text that a table would have for it."""
    return as_integer_text(str(value).strip())


def recording_examples(source: FileSource, recordings: Iterable[Recording]) -> Iterator[Example]:
    """Yield the windows of a file's recordings, without the sensors that --sensors leaves out."""
    if source.settings.cut.window_size is None:
        return _whole(source, iter(recordings))
    return _cut(source, recordings)


def _selection(source: FileSource) -> Selection:
    return Selection(None, split_names(source.settings.fields.sensors), ())


def _whole(source: FileSource, recordings: Iterator[Recording]) -> Iterator[Example]:
    """Yield each recording as a window. Raises UserError, with a size, if it needs cutting."""
    first, selection = list(islice(recordings, 2)), _selection(source)
    for number, each in enumerate(chain(first, recordings), 1):
        is_log = isinstance(each.sensor, np.ndarray) or isinstance(each.label, np.ndarray)
        fits = len(each) * len(each.channels) <= limits.MAX_VALUES
        is_one_of_many = len(first) > 1 or source.among_others
        is_short = len(each) <= MAX_WHOLE_POINTS
        is_window = (is_short or is_one_of_many) if each.is_window else is_short and is_one_of_many
        if is_log or not (fits and is_window):
            advice = proposal(len(each), len(each.channels), each.usual_rate)
            raise UserError(f"{source.name} has a recording of {len(each):,} points; pass {advice}")
        if not each.is_window:
            source.note("is read with each recording as one window; --window-size N would cut them")
        assert not isinstance(each.sensor, np.ndarray)
        sensor = each.sensor or (source.stem if each.is_window else each.name)
        if selection.split(sensor, ""):
            with source.row(number):
                example = source.example(
                    dict(zip(each.names, each.samples(source, 0, len(each)), strict=True)),
                    None if each.label is None else label_of(str(each.label)),
                    each.id and read_text(each.id, "id"),
                    read_text(sensor, "sensor"),
                    each.time(0) // 1000,
                )
                is_timed = each.times is not None or each.rate
                last = each.time(example.window.values.shape[1] - 1) // 1000 if is_timed else None
                yield Example(example.window, example.label, last)


def _cut(source: FileSource, recordings: Iterable[Recording]) -> Iterator[Example]:
    """Cut even recordings by slicing, and any other with the daemon's windower."""
    selection, slicer = _selection(source), _Slicer(source)
    for each in recordings:
        sensor = None if isinstance(each.sensor, np.ndarray) else each.sensor or each.name
        if sensor and not selection.split(sensor, ""):
            continue
        if source.settings.cut.interval and each.times is None and not each.rate:
            raise UserError(
                f"{source.name} has no times and no sampling rate to put on the grid of "
                "--interval; pass --sampling-rate"
            )
        try:
            sensor = sensor and read_text(sensor, "sensor", limits.MAX_SENSOR)
            if sensor and _is_even(source, each):
                examples = slicer.examples(each)
            else:
                examples = cut_readings(source, recording_readings(source, each))
            for example in examples:
                if sensor in (None, example.window.sensor):
                    yield example
                else:
                    window = replace(example.window, sensor=sensor)
                    yield Example(window, example.label, example.last)
        except InvalidMessage as invalid:
            raise UserError(f"{source.name}: {invalid}") from None
    slicer.report()


def _is_even(source: FileSource, recording: Recording) -> bool:
    """Return whether the windower would find nothing to fill, drop or move."""
    cut = source.settings.cut
    if cut.interval:
        return False
    if recording.times is None:
        return not cut.max_gap or cut.max_gap >= 1 / (recording.rate or _DEFAULT_RATE)
    steps = np.diff(recording.times)
    most = min(MISSED_READING_RATIO * steps.min(initial=2**60), (cut.max_gap or math.inf) * 10**6)
    # Near a megahertz, even steps differ by much once they are rounded to microseconds.
    is_rounded = len(steps) and steps.any() and steps.min() >= 0 and steps.max() <= 2
    return bool(steps.max(initial=0) < most or (is_rounded and np.ptp(steps) <= 1))


class _Slicer:
    """Cuts evenly sampled recordings into the windows that the windower would, but at once."""

    def __init__(self, source: FileSource) -> None:
        assert source.settings.cut.window_size is not None
        self._source, self._size = source, source.settings.cut.window_size
        self._step = source.settings.cut.window_step or self._size
        self._points = self._left_over = self._unusable = 0
        self._first_error = ""

    def examples(self, recording: Recording) -> Iterator[Example]:
        source, size, count = self._source, self._size, len(recording)
        starts = range(0, count - size + 1, self._step)
        self._points += count
        self._left_over += count - (starts[-1] + size if starts else 0)
        names = recording.names if len(recording.names) > 1 else UNNAMED
        channels = tuple(read_text(name, "channel name") for name in names)
        previous, rank = None, 0
        for start in starts:
            source.line = start + 1
            first, last = recording.time(start), recording.time(start + size - 1)
            previous, rank = first, rank + self._step if first == previous else 0
            values = recording.samples(source, start, start + size)
            raw = RawWindow(recording.name, first, last, rank, channels, values)
            if source.progress:
                source.progress(start + size, count)
            try:
                window = raw.window(source.next_position())
            except InvalidMessage as invalid:
                self._unusable += 1
                self._first_error = self._first_error or str(invalid)
            else:
                yield Example(window, _label(recording, start, start + size), last // 1000)

    def report(self) -> None:
        """Say what was left out."""
        if self._left_over:
            self._source.note(
                f"has {self._points:,} readings: {self._left_over:,} in no window, before the end"
            )
        if self._unusable:
            self._source.note(
                f"has {self._unusable:,} unusable window(s), such as {self._first_error}"
            )


def _label(recording: Recording, start: int, end: int) -> str | None:
    """Return the label of a stretch, if all its samples have the same."""
    if not isinstance(recording.label, np.ndarray):
        return None if recording.label is None else label_of(recording.label)
    labels = recording.label[start:end]
    return label_of(str(labels[0])) if (labels == labels[0]).all() else None


def recording_readings(source: FileSource, recording: Recording) -> Iterator[FileReading]:
    """Yield each sample as a reading, with its number from 1 and its label."""
    wanted = _selection(source)
    names = recording.names if len(recording.names) > 1 else UNNAMED
    sensors = recording.sensor if isinstance(recording.sensor, np.ndarray) else None
    for start in range(0, len(recording), _CHUNK_POINTS):
        rows = recording.samples(source, start, start + _CHUNK_POINTS).T.tolist()
        for index, row in enumerate(rows, start):
            name = recording.name if sensors is None else text_of(sensors[index])
            if sensors is not None and not wanted.split(name, ""):
                continue
            try:
                values = dict(zip(names, row, strict=True))
                reading = new_reading(name, recording.time(index), True, values)
                entry = index + 1, reading, _label(recording, index, index + 1)
                if source.separates_markers:
                    stored = (recording.channels[each][index].item() for each in recording.names)
                    yield from markers_apart(entry, map(source.is_marker, stored))
                else:
                    yield entry
            except InvalidMessage as invalid:
                source.reject_row(index + 1, invalid)
        if source.progress:
            source.progress(start + len(rows), len(recording))
