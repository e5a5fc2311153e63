"""The doctor's findings about a topic's latest records, with its advice and plots of windows."""

import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from statistics import median
from typing import Literal

import numpy as np

from seshapelets_stream.admin.detection.layout import Layout, find_layout
from seshapelets_stream.admin.detection.problems import find_problems, is_failing
from seshapelets_stream.admin.input_detection import (
    SUGGESTED_WINDOW_SIZE,
    DecodingTrial,
    find_better_settings,
    try_settings,
)
from seshapelets_stream.config import flag
from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.settings import InputSettings, changed
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import Window, describe_channels

BARS = "▁▂▃▄▅▆▇█"
_PLOT_WINDOWS, _PLOT_CHANNELS, _PLOT_WIDTH = 3, 3, 64


@dataclass(frozen=True)
class Finding:
    """One line of the doctor's output.

    A "problem" makes the command exit with 1, and a "try" suggests other flags.
    """

    verdict: Literal["ok", "note", "problem", "try", "plot"]
    text: str
    settings: InputSettings | None = field(default=None, compare=False)  # that a "try" leads to


@dataclass
class Diagnosis:
    """What the given settings make of some records, and the trial of better ones, if any."""

    layout: Layout
    given: DecodingTrial
    better: DecodingTrial | None

    @classmethod
    def of(
        cls, records: Sequence[Record], settings: InputSettings, schemas: Schemas | None
    ) -> "Diagnosis":
        layout = find_layout(records, settings.format.format, schemas)
        given = try_settings(records, settings, schemas)
        return cls(layout, given, find_better_settings(records, given, schemas, layout))

    @property
    def needs_more(self) -> bool:
        """Whether the readings are too few to fill a window."""
        best = self.better or self.given
        return bool(best.readings) and not best.decoded.windows

    def findings(self) -> Iterator[Finding]:
        given, better = self.given, self.better
        forms = ", ".join(f"{form} ({n:,})" for form, n in given.forms.most_common())
        yield Finding(
            "ok", f"Read the last {given.records:,} records: {forms or 'of no known form'}"
        )
        yield from (found := list(_trial_findings(given, self.layout)))
        if better:
            yield Finding("try", _flag_advice(better.settings, given.settings), better.settings)
            for each in _trial_findings(better, self.layout):
                verdict = "note" if each.verdict == "ok" else each.verdict
                yield Finding(verdict, f"Then: {each.text}")
            if better.settings.cut.window_size and not given.settings.cut.window_size:
                why = "a window should span a few cycles of what you look for"
                yield Finding("note", f"{SUGGESTED_WINDOW_SIZE} is only a start: {why}")
        elif any(each.verdict == "problem" for each in found) and not given.readings:
            yield Finding("note", "These records do not show which settings would do better")
        yield from _plots(list((better or given).decoded.windows))


def _trial_findings(trial: DecodingTrial, layout: Layout) -> Iterator[Finding]:
    if trial.readings:
        yield from _reading_findings(trial)
    if windows := trial.decoded.windows:
        lengths, last = [each.values.shape[1] for each in windows], windows[-1]
        points = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
        layouts = Counter(describe_channels(each.channels) for each in windows)
        yield Finding(
            "ok",
            f"{len(windows):,} window(s) of {points} points with {layouts.most_common(1)[0][0]}, "
            f"such as id {short_repr(last.id)} of sensor {short_repr(last.sensor)}",
        )
    if trial.decoded.tombstones:
        yield Finding("note", f"{trial.decoded.tombstones:,} tombstone(s), which are skipped")
    if filtered := trial.counts.filtered + trial.decoded.filtered:
        yield Finding("note", f"The settings leave out {filtered:,} values or entries")
    refused = trial.decoded.refused
    for fault, count in Counter(invalid.fault for _, invalid in refused).most_common(3):
        record, invalid = next(each for each in refused if each[1].fault == fault)
        yield Finding(
            "problem" if is_failing(trial) else "note",
            f"{count:,} would be dead letters, such as {record.partition}:{record.offset}: "
            f"{invalid}",
        )
    for weight, text in find_problems(trial, layout):
        if text:
            yield Finding("problem" if weight else "note", text)


def _reading_findings(trial: DecodingTrial) -> Iterator[Finding]:
    last, interval = trial.readings[-1], trial.settings.cut.interval
    every = f", about every {median(trial.intervals) / 1e6:g} s" if any(trial.intervals) else ""
    channels = tuple(sorted(name for sensor, name in trial.values if sensor == last.sensor))
    yield Finding(
        "ok",
        f"{len(trial.readings):,} readings of {len(trial.partitions):,} sensor(s)"
        f"{f', on a grid of {interval:g} s' if interval else every}, "
        f"such as {short_repr(last.sensor)} with {describe_channels(channels)}",
    )
    if not trial.decoded.windows:
        yield Finding("note", "They make no usable window; to read more of them, raise --records")
    counts = vars(trial.counts) | {"taken": 0, "filtered": 0}
    if irregular := [f"{n:,} {kind}" for kind, n in counts.items() if n]:
        yield Finding("note", f"Of the readings, {', '.join(irregular)}")


def _plots(windows: list[Window]) -> Iterator[Finding]:
    """Draw the latest windows, of different sensors where there are several."""
    latest = list({each.sensor: each for each in windows}.values())
    for window in (latest if len(latest) > 1 else windows)[-_PLOT_WINDOWS:]:
        for name, row in list(zip(window.channels, window.values, strict=True))[:_PLOT_CHANNELS]:
            low, high = row.min(), row.max()
            # Each part's farthest point, since a mean would hide a spike or a marker.
            parts = np.array_split(row, min(len(row), _PLOT_WIDTH))
            points = np.array([part[np.abs(part - row.mean()).argmax()] for part in parts])
            levels = ((points - low) / (high - low or 1) * (len(BARS) - 1)).round().astype(int)
            title = " ".join(map(short_repr, filter(None, (window.id, name))))
            bars = "".join(BARS[level] for level in levels)
            yield Finding("plot", f"{bars}  {low:.4g} to {high:.4g}  {title}")


def _flag_advice(wanted: InputSettings, given: InputSettings) -> str:
    """Say which flags turn `given` into `wanted`. Those to pass come last, for pasting."""
    old, new = (
        {k: v for part in fields(each) for k, v in changed(getattr(each, part.name)).items()}
        for each in (given, wanted)
    )
    # A repeatable flag adds to itself, so a changed one must go first.
    dropped = [
        flag(name)
        for name in old
        if name not in new or (isinstance(old[name], tuple) and old[name] != new[name])
    ]
    added = [
        word
        for name, value in new.items()
        if value != old.get(name)
        for each in (value if isinstance(value, tuple) else [value])
        for word in (
            flag(name),
            repr(each).removesuffix(".0") if isinstance(each, float) else str(each),
        )
    ]
    advice = [f"leave out {each}" for each in dropped] + [f"pass {shlex.join(added)}"] * bool(added)
    return " and ".join(advice)
