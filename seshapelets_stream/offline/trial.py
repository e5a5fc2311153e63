"""One run of `cluster` on a spooled file: learn, assign, follow the conditions, and score."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.engine.conditions.settings import ConditionSettings
from seshapelets_stream.engine.import_export import export_state
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import NO_WINDOWS, Example, reveal_labels
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.span import describe_time
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.suggestion import MAX_COVERAGE_WINDOWS, suggest
from seshapelets_stream.offline import log_labels
from seshapelets_stream.offline.cluster import assign_examples, learn_examples, one_spelling
from seshapelets_stream.offline.fleet_log import FleetLog, describe_extent
from seshapelets_stream.offline.intervals import FOREVER
from seshapelets_stream.offline.machines import Machine, find_machines, rows_in_time_order
from seshapelets_stream.offline.scoring import MachineScore, Tally, score_machine, tally
from seshapelets_stream.offline.settings import BacktestSettings
from seshapelets_stream.offline.spells import Spell, find_spells
from seshapelets_stream.offline.spool import WindowSpool
from seshapelets_stream.state.export_format import Backup
from seshapelets_stream.state.serving_model import Predictions, ServingModel

_MAX_SUGGESTION_VALUES = 2**22  # in the windows that suggestions are chosen from: 32 MB


@dataclass(frozen=True)
class TrialPlan:
    """What to learn from, and what to score against."""

    engine: EngineSettings
    backtest: BacktestSettings
    label_share: float = 0.0  # of the file's own labels
    log: FleetLog | None = None
    until: int | None = None  # nothing from this time on is learned from
    needs_times: bool = False  # even with no log and no `until`, as for spells

    @property
    def is_timed(self) -> bool:
        return self.needs_times or self.log is not None or self.until is not None


@dataclass(frozen=True)
class Period:
    """The time that was learned from, or the time that was held out."""

    held_out: bool
    start: int
    end: int

    def tally(self, scores: Iterable[MachineScore]) -> Tally:
        return tally(scores, self.start, self.end)


class Trial:
    """A model fitted to a file. Creating one blocks for the fit, and may raise UserError.

    Spells and scores can be read once `assignments` has been read to its end. `note` is called with
    each assumption.
    """

    def __init__(self, spool: WindowSpool, plan: TrialPlan, note: Callable[[str], None]) -> None:
        self.spool, self.plan, self._note = spool, plan, note
        self._revealed = np.zeros(len(spool), bool)  # rows whose own label was learned from
        self._assigned = np.zeros((3, len(spool)))  # cluster, confidence and novelty
        if not len(spool):
            raise UserError(NO_WINDOWS)
        self._engine = self._learn_by_time() if plan.is_timed else self._learn(range(len(spool)))
        self.state = self._engine.state
        assert self.state.serving is not None
        self.serving: ServingModel = self.state.serving

    @cached_property
    def machines(self) -> dict[str, Machine]:
        return find_machines(self.spool)

    @property
    def periods(self) -> list[Period]:
        """The held-out period, if it has any data, and then the learned one."""
        until = self.plan.until
        if until is None or until > max(self.spool.times):
            return [Period(False, -FOREVER, FOREVER)]
        return [Period(True, until, FOREVER), Period(False, -FOREVER, until)]

    def assignments(self) -> Iterator[tuple[Assignment, Window, str | None]]:
        """Yield each assignment in the file's order, with its window and any held-back label."""
        from_log = {id_ for id_, each in self.state.labels.items() if each.span}
        examples = (
            Example(each.window, None)
            if self._revealed[row] or each.window.id in from_log
            else each
            for row, each in enumerate(self.spool.examples(range(len(self.spool))))
        )
        for row, result in enumerate(assign_examples(self._engine, examples, 0.0)):
            self._assigned[:, row] = result[0].cluster, result[0].confidence, result[0].novelty
            yield result

    @cached_property
    def predictions(self) -> Predictions:
        """What the tracker needs of each row's assignment."""
        cluster, confidence, novelty = self._assigned
        nothing = np.zeros((len(cluster), 0))
        return Predictions(cluster.astype(int), confidence, novelty, nothing, nothing.astype(int))

    @cached_property
    def spells(self) -> dict[str, list[Spell]]:
        given = self.plan.backtest
        settings = ConditionSettings(enter_after=given.enter_after, leave_after=given.leave_after)
        return {
            name: find_spells(machine, self.predictions, self.state, settings)
            for name, machine in self.machines.items()
        }

    @cached_property
    def log(self) -> FleetLog:
        """The maintenance log, which is empty if none was given."""
        return self.plan.log or FleetLog("", [], self.plan.backtest.normal_label, False)

    @cached_property
    def scores(self) -> list[MachineScore]:
        lead_time, idle = self.plan.backtest.lead_time, self.serving.idle_cluster
        return [
            score_machine(self.machines[name], self.spells[name], rows, self.log, lead_time, idle)
            for name, rows in self.log.by_machine(self.machines).items()
        ]

    def suggestions(self, count: int) -> list[tuple[int, Window]]:
        """Return the rows and windows most worth labelling, among those that the log omits."""
        unlogged = log_labels.unlogged_indexes(self.log, self.machines)
        rows = np.concatenate([self.machines[name].rows[own] for name, own in unlogged.items()])
        model = self.serving.model
        room = _MAX_SUGGESTION_VALUES // (model.n_channels * model.n_points)
        picked = rows[:: max(-(-len(rows) // min(room, MAX_COVERAGE_WINDOWS)), 1)].tolist()
        found = [
            (row, window)
            for row, window in zip(picked, self.spool.windows(picked), strict=True)
            if window.id not in self.state.labels
        ]
        if not found:
            return []
        values = self.serving.stack([window for _, window in found])
        return [found[each] for each in suggest(model, values, count)]

    def backup(self, name: str) -> Backup:
        """Return the model, its labels and its sample, as `export` would write a daemon's.

        The engine's clock was not the real one, and a position in a file is none in a topic.
        """
        backup, now = export_state(self.state, name), time.time()
        return replace(
            backup,
            labels=[
                replace(e, at=now, window=replace(e.window, source=None)) for e in backup.labels
            ],
            sample=[
                replace(e, at=now, window=replace(e.window, source=None)) for e in backup.sample
            ],
            models=[replace(each, at=now, sample_at=now) for each in backup.models],
        )

    def _learn_by_time(self) -> LocalEngine:
        """Learn from the windows that are complete by `until`, and from the log up to then."""
        log, until = self.plan.log, self.plan.until
        if not any(self.spool.times):
            raise UserError(
                "--labels, --learn-until and --spells need times, and the windows have none; "
                "name their column with --ts-field"
            )
        if log:
            log.check(self.machines, self._note)
        earlier = self.machines if until is None else self._machines_until(until)
        rows = rows_in_time_order(earlier).tolist()
        if log is None:
            return self._learn(rows)
        planned, capacity = self._plan_labels(log, earlier), self.plan.engine.label_buffer
        return self._learn(
            rows,
            lambda engine: log_labels.apply_labels(
                engine, self.spool, log, planned, capacity, self._note
            ),
        )

    def _machines_until(self, until: int) -> dict[str, Machine]:
        given, data = f"--learn-until {describe_time(until)}", describe_extent(self.machines)
        if not (earlier := find_machines(self.spool, until)):
            raise UserError(f"{given} leaves no window to learn from: the data is {data}")
        if until > max(self.spool.times):
            self._note(f"{given} holds nothing out: the data is {data}")
        return earlier

    def _plan_labels(
        self, log: FleetLog, earlier: dict[str, Machine]
    ) -> list[log_labels.SpanLabel]:
        max_rows = log_labels.rows_per_span(self.plan.engine.label_buffer)
        planned = log_labels.plan_labels(log, earlier, self.plan.until, max_rows)
        normal = [each.label for each in planned if not log.is_fault(each.label)]
        if len(normal) == len(planned):
            self._note(f"{log.name} has no fault to learn from, so no alarm can come from it")
        mode = self.plan.backtest.unlogged
        if mode == "unknown" or (mode == "auto" and normal):
            return planned
        label = (*normal, *log.given_normal, "normal")[0]
        if unlogged := log_labels.plan_unlogged(log, earlier, label, max_rows):
            self._note(
                f"Time with no row in {log.name} is learned as {short_repr(label)}; "
                "if faults may be missing from the log, pass --unlogged unknown"
            )
        return unlogged + planned

    def _learn(
        self, rows: range | list[int], before_fit: Callable[[LocalEngine], None] | None = None
    ) -> LocalEngine:
        def examples() -> Iterator[Example]:
            read = reveal_labels(one_spelling(self.spool.examples(rows)), self.plan.label_share)
            for row, (example, revealed) in zip(rows, read, strict=True):
                self._revealed[row] = revealed
                yield example if revealed else Example(example.window, None)

        return learn_examples(self.plan.engine, examples(), 1.0, before_fit)
