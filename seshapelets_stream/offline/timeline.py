"""Lays out the report's timeline: for each machine, the log's rows above the model's spells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from seshapelets_stream.offline.fleet_log import end_of, extent
from seshapelets_stream.offline.intervals import FOREVER, Intervals
from seshapelets_stream.offline.scoring import MachineScore, Outcome
from seshapelets_stream.offline.wording import duration

# Of the fleet's whole time, that the median machine must have data for if all are to share one
# axis. A single shift on weekdays has a quarter; with much less, a fault is too thin to see.
_MIN_SHARED_COVERAGE = 0.15
_MAX_MARKS = 300  # in a lane, above which those of one style that nearly touch are drawn as one
_MERGE_GAP = 0.3  # in percent of the axis, as are all positions
_MIN_TICK_GAP = 17  # room for a date
_MIN_CUT_SHARE = 0.02  # of a machine's whole time; a shorter gap in its data gets no mark
_SHARED_TICKS = 4


@dataclass(frozen=True)
class Mark:
    """A bar or a symbol on an axis. `style` is a class of the page's style sheet."""

    left: float
    width: float
    style: str
    title: str


@dataclass(frozen=True)
class MachineRow:
    """One machine's lanes."""

    score: MachineScore
    logged: list[Mark]
    spells: list[Mark]
    flags: list[Mark]  # false alarms and missed faults
    cuts: list[Mark]  # long gaps that the axis leaves out
    ticks: list[tuple[float, str]]
    held_out: float  # where the held-out time starts; 100 if there is none


@dataclass(frozen=True)
class Legend:
    """How things are written and coloured."""

    when: Callable[[int], str]
    tick: Callable[[int, int], str]  # of a time, on an axis of this length
    cluster_name: Callable[[int], str]
    cluster_style: Callable[[int], str]
    label_style: Callable[[str], str]


def shares_axis(scores: Sequence[MachineScore]) -> bool:
    """Whether the data is dense enough to draw all machines on one calendar."""
    start, end = extent(each.machine for each in scores)
    usual = median(each.machine.recorded.total for each in scores)
    return usual >= _MIN_SHARED_COVERAGE * (end - start)


def lay_out(
    scores: Sequence[MachineScore], shared: bool, until: int | None, legend: Legend
) -> list[MachineRow]:
    """Return a row for each machine: on one calendar, or on its own recorded time with no gaps."""
    calendar = Intervals.of([extent(each.machine for each in scores)])
    split = FOREVER if until is None else until
    return [
        _row(each, calendar if shared else each.machine.recorded, shared, split, legend)
        for each in scores
    ]


def _row(
    score: MachineScore, axis: Intervals, shared: bool, until: int, legend: Legend
) -> MachineRow:
    def at(time: int) -> float:
        return round(100 * axis.time_before(time) / axis.total, 3)

    def bar(start: int, end: int, style: str, name: str) -> Mark:
        title = f"{name}: {legend.when(start)} to {'now' if end == FOREVER else legend.when(end)}"
        return Mark(at(start), round(at(end) - at(start), 3), style, title)

    logged = [
        bar(row.start, end_of(row), legend.label_style(row.label), f"Line {row.line}, {row.label}")
        for row in score.rows
        if axis.time_in(row.start, end_of(row))
    ]
    recorded = score.machine.recorded
    spells = [
        bar(*part, legend.cluster_style(each.cluster), legend.cluster_name(each.cluster))
        for each in score.spells
        for part in (
            recorded.within(each.since, each.until) if shared else [(each.since, each.until)]
        )
    ]
    flags = [
        Mark(at(each.since), 0, "false-alarm", f"False alarm: {legend.when(each.reported)}")
        for each in score.false_alarms
    ] + [
        Mark(
            (at(each.row.start) + at(end_of(each.row))) / 2,
            0,
            "missed",
            f"Not found: line {each.row.line}",
        )
        for each in score.findings
        if not (each.alarmed or each.outcome is Outcome.NO_DATA)
    ]
    first, last = int(axis.starts[0]), int(axis.ends[-1])
    gaps = [
        (start, end)
        for start, end in zip(axis.ends[:-1].tolist(), axis.starts[1:].tolist(), strict=True)
        if end - start >= _MIN_CUT_SHARE * (last - first)
    ]
    cuts = [Mark(at(end), 0, "cut", f"No data for {duration(end - start)}") for start, end in gaps]
    inner = [first + n * (last - first) // _SHARED_TICKS for n in range(1, _SHARED_TICKS)]
    times = [first]
    for time in inner if shared else [end for _, end in gaps]:
        if at(times[-1]) + _MIN_TICK_GAP <= at(time) <= 100 - 1.4 * _MIN_TICK_GAP:
            times.append(time)
    ticks = [(at(time), legend.tick(time, last - first)) for time in [*times, last]]
    return MachineRow(
        score, _thinned(logged), _thinned(spells), _thinned(flags), cuts, ticks, at(until)
    )


def _thinned(marks: Iterable[Mark]) -> list[Mark]:
    """Return a bounded number of marks that look the same, the widest first so that none is hid."""
    kept = sorted(marks, key=lambda each: (each.style, each.left))
    if len(kept) > _MAX_MARKS:
        kept, rest = kept[:1], kept[1:]
        for each in rest:
            last = kept[-1]
            if each.style == last.style and each.left <= last.left + last.width + _MERGE_GAP:
                width = round(max(last.width, each.left + each.width - last.left), 3)
                kept[-1] = replace(last, width=width, title="Several, too close to draw apart")
            else:
                kept.append(each)
    return sorted(kept, key=lambda each: -each.width)
