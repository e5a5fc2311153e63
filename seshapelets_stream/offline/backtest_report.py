"""What the report shows of a backtest, ready for its template."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from markupsafe import Markup

from seshapelets_stream.files.settings import find_zone
from seshapelets_stream.messages.spelling import comparable
from seshapelets_stream.messages.window import Window
from seshapelets_stream.offline import timeline
from seshapelets_stream.offline.chart import Line, chart
from seshapelets_stream.offline.fleet_log import end_of, extent
from seshapelets_stream.offline.scoring import DAY_MS, Finding, MachineScore, Outcome, Tally
from seshapelets_stream.offline.spells import Spell
from seshapelets_stream.offline.trial import Period, Trial
from seshapelets_stream.offline.wording import clock

_MAX_MACHINES = 60  # in the timeline and its table; those with the most to check come first
_MAX_ROWS = 200  # in the table of faults or of false alarms, for each period
_MAX_UNNAMED = 5  # spells to ask about
_SUGGESTIONS = 6  # windows
_MAX_CHANNELS = 2  # drawn for each of those
_MAX_ALARM_SHARE = 0.1  # of fault-free time; above it, chance alone would find many faults
_DATES_ONLY_MS = 100 * DAY_MS  # on a longer axis, a day is too short to see
_FAULT_COLOURS = 8  # in the style sheet

T = TypeVar("T")


@dataclass(frozen=True)
class Listed(Generic[T]):
    """The first items of a list, and how many others there are."""

    items: list[T]
    more: int

    @classmethod
    def of(cls, items: list[T], limit: int) -> "Listed[T]":
        return cls(items[:limit], max(len(items) - limit, 0))


@dataclass(frozen=True)
class PeriodReport:
    """The figures and lists of the learned or the held-out period."""

    period: Period
    total: Tally
    faults: Listed[Finding]  # the worst outcomes first
    false_alarms: Listed[Spell]  # the longest first
    by_label: dict[str, Tally]


@dataclass(frozen=True)
class Suggestion:
    """A window to label, with its assignment and a chart of its first channels."""

    window: Window
    cluster: int
    confidence: float
    novel: bool
    charts: list[tuple[str, Markup]]


class BacktestReport:
    """A finished trial, as the template reads it. `notes` are the assumptions that were made."""

    Outcome = Outcome

    def __init__(self, trial: Trial, notes: list[str]) -> None:
        self.notes = notes
        self.trial, self.log, self.until = trial, trial.plan.log, trial.plan.until
        self.settings = trial.plan.backtest
        self.zone_name = self.settings.timezone or "UTC"
        self._zone = find_zone(self.settings.timezone) if self.settings.timezone else UTC
        self.start, self.end = extent(trial.machines.values())
        self._quick = min(each.interval for each in trial.machines.values()) < 60_000
        self._scores = {each.machine.name: each for each in trial.scores}
        self._learned = Counter(comparable(each.label) for each in trial.state.labels.values())
        names = [*trial.serving.names.values(), *(row.label for row in trial.log.rows)]
        self.labels = {comparable(name): name for name in reversed(names)}
        self._faults = sorted(key for key in self.labels if trial.log.is_fault(key))

    def when(self, ts: int) -> str:
        return clock(ts, self._zone, "%Y-%m-%d %H:%M:%S" if self._quick else "%Y-%m-%d %H:%M")

    def cluster_name(self, cluster: int) -> str:
        unnamed = "idle" if cluster == self.trial.serving.idle_cluster else f"cluster {cluster}"
        return self.trial.serving.names.get(cluster, unnamed)

    def cluster_style(self, cluster: int) -> str:
        if name := self.trial.serving.names.get(cluster):
            return self.label_style(name)
        return "idle" if cluster == self.trial.serving.idle_cluster else "unnamed"

    def label_style(self, label: str) -> str:
        if not self.trial.log.is_fault(label):
            return "normal"
        return f"fault-{self._faults.index(comparable(label)) % _FAULT_COLOURS}"

    def labels_learned(self, label: str) -> int:
        """Return how many windows with this label the model was fitted with."""
        return self._learned[comparable(label)]

    def recorded(self, spell: Spell) -> int:
        """Return a spell's length, without the silences in it."""
        return self._scores[spell.sensor].machine.recorded.time_in(spell.since, spell.until)

    def logged_during(self, spell: Spell) -> list[str]:
        rows = self._scores[spell.sensor].rows
        met = (row for row in rows if row.start < spell.until and spell.since < end_of(row))
        return list(dict.fromkeys(row.label for row in met))

    def novel_share(self, finding: Finding) -> float:
        rows = self.trial.machines[finding.machine].rows[finding.indexes]
        return float(self.trial.predictions.take(rows).novel.mean()) if len(rows) else 0.0

    def named_share(self, total: Tally) -> float | None:
        """Return the share of the faults' windows in which the condition had the logged name."""
        right = sum(
            windows
            for each in total.findings
            for cluster, windows in each.conditions.items()
            if comparable(self.trial.serving.names.get(cluster, "")) == comparable(each.row.label)
        )
        windows = sum(each.conditions.total() for each in total.findings)
        return right / windows if windows else None

    def is_cut(self, finding: Finding) -> bool:
        """Whether a fault goes on past --learn-until, so that only its start was learned from."""
        return self.until is not None and finding.row.start < self.until < end_of(finding.row)

    @cached_property
    def periods(self) -> list[PeriodReport]:
        """The held-out period first, if there is one."""
        return [self._period(each) for each in self.trial.periods]

    @cached_property
    def doubtful(self) -> bool:
        """Whether alarms are so common in the main period that finding a fault proves little."""
        total = self.periods[0].total
        return total.in_alarm > _MAX_ALARM_SHARE * total.fault_free

    @cached_property
    def brief(self) -> bool:
        """Whether the main period's daily rate is extrapolated from less than a day."""
        return 0 < self.periods[0].total.fault_free < DAY_MS

    @cached_property
    def novelty(self) -> dict[str, float]:
        """Each machine's share of novel windows in the main period, if it has any windows there."""
        start, novel = self.periods[0].period.start, self.trial.predictions.novel
        rows = {name: e.rows[e.starts >= start] for name, e in self.trial.machines.items()}
        return {name: float(novel[own].mean()) for name, own in rows.items() if len(own)}

    @cached_property
    def unfamiliar(self) -> list[str]:
        """The machines whose windows in the main period are mostly novel."""
        return [name for name, share in self.novelty.items() if share > 0.5]

    @cached_property
    def without_data(self) -> Listed[Finding]:
        findings = (each for score in self.trial.scores for each in score.findings)
        return Listed.of([each for each in findings if each.outcome is Outcome.NO_DATA], _MAX_ROWS)

    @cached_property
    def machines(self) -> Listed[MachineScore]:
        """The machines to show, in order of name."""

        def urgency(score: MachineScore) -> tuple[int, int]:
            missed = sum(not each.alarmed for each in score.findings)
            return missed + len(score.false_alarms), len(score.alarms) + len(score.unnamed)

        shown = Listed.of(sorted(self.trial.scores, key=urgency, reverse=True), _MAX_MACHINES)
        return Listed(sorted(shown.items, key=lambda each: each.machine.name), shown.more)

    @cached_property
    def shared_axis(self) -> bool:
        return timeline.shares_axis(self.machines.items)

    @cached_property
    def timeline(self) -> list[timeline.MachineRow]:
        legend = timeline.Legend(
            self.when, self._tick, self.cluster_name, self.cluster_style, self.label_style
        )
        return timeline.lay_out(self.machines.items, self.shared_axis, self.until, legend)

    @cached_property
    def styles(self) -> set[str]:
        """The styles that the timeline uses."""
        return {
            each.style for row in self.timeline for each in (*row.spells, *row.flags, *row.cuts)
        }

    @cached_property
    def unnamed_spells(self) -> list[Spell]:
        """The longest spell of each unnamed cluster, the longest first."""
        spells = sorted(
            (e for score in self.trial.scores for e in score.unnamed), key=self.recorded
        )
        longest = {each.cluster: each for each in spells}
        return sorted(longest.values(), key=self.recorded, reverse=True)[:_MAX_UNNAMED]

    @cached_property
    def suggestions(self) -> list[Suggestion]:
        found, assigned = [], self.trial.predictions
        for row, window in self.trial.suggestions(_SUGGESTIONS):
            x = np.arange(window.values.shape[1], dtype=np.float64)
            charts = [
                (name, chart([Line(x, values, "first")], f"Window {window.id}"))
                for name, values in list(zip(window.channels, window.values, strict=True))[
                    :_MAX_CHANNELS
                ]
            ]
            cluster, confidence = int(assigned.cluster[row]), float(assigned.confidence[row])
            found.append(Suggestion(window, cluster, confidence, bool(assigned.novel[row]), charts))
        return found

    def _period(self, period: Period) -> PeriodReport:
        total = period.tally(self.trial.scores)
        by_label: dict[str, Tally] = {}
        for each in total.findings:
            by_label.setdefault(each.row.label, Tally()).findings.append(each)
        faults = sorted(
            total.findings, key=lambda e: (-list(Outcome).index(e.outcome), e.row.start)
        )
        false_alarms = sorted(total.false_alarms, key=self.recorded, reverse=True)
        for spell in false_alarms:
            label = next(
                (e for e in by_label if comparable(e) == comparable(spell.label or "")), None
            )
            by_label.setdefault(label or spell.label or "", Tally()).false_alarms.append(spell)
        return PeriodReport(
            period,
            total,
            Listed.of(faults, _MAX_ROWS),
            Listed.of(false_alarms, _MAX_ROWS),
            by_label,
        )

    def _tick(self, ts: int, length: int) -> str:
        return clock(ts, self._zone, "%Y-%m-%d") if length > _DATES_ONLY_MS else self.when(ts)
