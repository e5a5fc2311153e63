"""Scores each machine's spells against the maintenance log. docs/backtest.md states the rules."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from statistics import median_low

from seshapelets_stream.files.maintenance_log import LoggedSpan
from seshapelets_stream.messages.spelling import comparable
from seshapelets_stream.offline.fleet_log import FleetLog, end_of
from seshapelets_stream.offline.intervals import FOREVER, Intervals
from seshapelets_stream.offline.machines import Machine
from seshapelets_stream.offline.spells import Spell

DAY_MS = 86_400_000
# Intervals between a machine's last window and a fault that has no data, within which the fault is
# taken to have stopped it. The last, half-filled window is lost, so one would be too few.
_STOP_INTERVALS = 2


class Outcome(StrEnum):
    """What became of a logged fault, from the best to the worst."""

    FOUND = "found"
    MISNAMED = "found under another name"
    STANDING = "alarm on long before"
    UNNAMED = "unnamed change"
    MISSED = "missed"
    NO_DATA = "no data"


@dataclass(frozen=True)
class Finding:
    """One logged fault on one machine, and what the model made of it."""

    machine: str
    row: LoggedSpan
    outcome: Outcome
    spell: Spell | None  # that decided the outcome
    delay: int | None  # ms from the logged start to the alarm; None if that was on from before
    conditions: Counter[int]  # the fault's windows, by the cluster that the machine was in
    indexes: range  # of those windows

    @property
    def alarmed(self) -> bool:
        return self.outcome in (Outcome.FOUND, Outcome.MISNAMED)


@dataclass(frozen=True)
class MachineScore:
    """One machine's spells beside its rows of the log."""

    machine: Machine
    spells: list[Spell]
    rows: list[LoggedSpan]
    findings: list[Finding]
    alarms: list[Spell]  # all spells that have the name of a fault
    false_alarms: list[Spell]
    unnamed: list[Spell]  # other than idle ones
    fault_free: Intervals  # the recorded time with no logged fault


@dataclass
class Tally:
    """The figures of one period, for one machine or many. Times are in milliseconds."""

    findings: list[Finding] = field(default_factory=list)  # of the faults that have data
    false_alarms: list[Spell] = field(default_factory=list)
    recorded: int = 0
    unnamed: int = 0  # of the recorded time
    fault_free: int = 0
    in_alarm: int = 0  # of the fault-free time

    def count(self, *outcomes: Outcome) -> int:
        return sum(each.outcome in outcomes for each in self.findings)

    @property
    def delays(self) -> list[int]:
        """How late each fault that was found by name was reported; negative if early."""
        found = (each for each in self.findings if each.outcome is Outcome.FOUND)
        return [each.delay for each in found if each.delay is not None]

    @property
    def median_delay(self) -> int | None:
        return median_low(self.delays) if self.delays else None

    @property
    def false_alarm_rate(self) -> float | None:
        """False alarms for each machine and day of fault-free data."""
        return len(self.false_alarms) * DAY_MS / self.fault_free if self.fault_free else None


def score_machine(
    machine: Machine,
    spells: list[Spell],
    rows: list[LoggedSpan],
    log: FleetLog,
    lead_time: float | None,
    idle_cluster: int | None,
) -> MachineScore:
    """Match a machine's spells to its `rows` of the log, which are in order of their starts."""
    faults = [row for row in rows if log.is_fault(row.label)]
    fault_free = machine.recorded.without(Intervals.of((row.start, end_of(row)) for row in faults))
    alarms = [each for each in spells if log.is_fault(each.label)]
    unnamed = [each for each in spells if each.label is None and each.cluster != idle_cluster]
    notable, explained, findings = {*alarms, *unnamed}, set[Spell](), []
    for row in faults:
        end = max(int(machine.ends[-1]), row.start) if row.end is None else row.end
        lead = end - row.start if lead_time is None else round(1000 * lead_time)
        indexes = machine.mostly_inside(row.start, end) or machine.touching(row.start, end)
        met = _spells_over(spells, indexes or _window_before_stop(machine, row.start))
        # A run of windows can straddle a long silence, and become sure only after it.
        latest = end + max(end - row.start, machine.length + machine.interval)
        judged = [
            (_judge(each, row, fault_free.time_in(each.reported, row.start) <= lead), each)
            for each in met
            if each in notable and each.reported <= latest
        ]
        outcome, spell = min(
            (each for each in judged if each[0] is not Outcome.MISSED),
            key=lambda each: list(Outcome).index(each[0]),
            default=(Outcome.MISSED if indexes else Outcome.NO_DATA, None),
        )
        delay = spell.reported - row.start if spell else None
        if delay is not None and outcome is not Outcome.STANDING:
            carried_over = delay < -lead or (delay < 0 and spell in explained)
            delay = None if carried_over else delay
        explained.update(each for kind, each in judged if kind in (Outcome.FOUND, Outcome.MISNAMED))
        conditions = _windows_by_cluster(met, indexes)
        findings.append(Finding(machine.name, row, outcome, spell, delay, conditions, indexes))
    false_alarms = [each for each in alarms if each not in explained]
    return MachineScore(machine, spells, rows, findings, alarms, false_alarms, unnamed, fault_free)


def tally(scores: Iterable[MachineScore], start: int = -FOREVER, end: int = FOREVER) -> Tally:
    """Add up a period. A fault counts where it starts, and an alarm where it is reported."""
    total = Tally()

    def time_in(intervals: Intervals, spells: list[Spell]) -> int:
        return sum(intervals.time_in(max(e.since, start), min(e.until, end)) for e in spells)

    for score in scores:
        total.findings += (
            each
            for each in score.findings
            if start <= each.row.start < end and each.outcome is not Outcome.NO_DATA
        )
        total.false_alarms += (each for each in score.false_alarms if start <= each.reported < end)
        total.recorded += score.machine.recorded.time_in(start, end)
        total.unnamed += time_in(score.machine.recorded, score.unnamed)
        total.fault_free += score.fault_free.time_in(start, end)
        total.in_alarm += time_in(score.fault_free, score.alarms)
    return total


def _judge(spell: Spell, row: LoggedSpan, timely: bool) -> Outcome:
    """Return what a spell with a fault's name, or with none, makes of a fault that it overlaps."""
    if spell.label is None:  # where a machine has always been, it tells of no change
        return Outcome.UNNAMED if timely and spell.indexes.start else Outcome.MISSED
    if not timely:
        return Outcome.STANDING
    return Outcome.FOUND if comparable(spell.label) == comparable(row.label) else Outcome.MISNAMED


def _spells_over(spells: Sequence[Spell], indexes: range) -> Sequence[Spell]:
    first = bisect_right(spells, indexes.start, key=lambda each: each.indexes.stop)
    stop = bisect_left(spells, indexes.stop, key=lambda each: each.indexes.start)
    return spells[first:stop] if indexes else []


def _window_before_stop(machine: Machine, start: int) -> range:
    """Return the machine's last window before a fault, if its data stopped about then."""
    return machine.touching(start - _STOP_INTERVALS * machine.interval, start)[-1:]


def _windows_by_cluster(spells: Iterable[Spell], indexes: range) -> Counter[int]:
    counts = Counter[int]()
    for each in spells:
        first, stop = max(each.indexes.start, indexes.start), min(each.indexes.stop, indexes.stop)
        counts[each.cluster] += stop - first
    return +counts
