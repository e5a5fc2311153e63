"""Labels a file's windows from a maintenance log, by the daemon's rules for spans."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from seshapelets_stream.engine.commands.span import apply_span
from seshapelets_stream.engine.commands.spelling import existing_name, names_in_use
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.span_windows import OVERSAMPLING, SpanWindows, span_size
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.commands import Origin, SetSeverity
from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.messages.span import Span
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.offline.fleet_log import FleetLog, end_of, extent
from seshapelets_stream.offline.intervals import Intervals
from seshapelets_stream.offline.machines import Machine
from seshapelets_stream.offline.spool import WindowSpool
from seshapelets_stream.state.entries import WaitingLabel
from seshapelets_stream.state.transaction import CommandRejected, StateTransaction


@dataclass(frozen=True)
class SpanLabel:
    """A span to learn from, with the windows that may stand for it."""

    span: Span
    label: str
    rows: Ints  # in the spool
    line: int | None  # in the log; None for unlogged time


def plan_labels(
    log: FleetLog, machines: dict[str, Machine], until: int | None, max_rows: int
) -> list[SpanLabel]:
    """Return the log's spans in its order, cut at `until`. Those with no window are left out.

    `machines` has only the windows to learn from. Each span keeps up to `max_rows` of them.
    """
    last, planned = extent(machines.values())[1] if until is None else until, []
    for row in log.rows:
        end = last if row.end is None else row.end if until is None else min(row.end, until)
        own = [machines[name] for name in log.machines_of(row, machines)]
        # A span that is shorter than two windows may hold no whole one.
        found = [
            (each, each.inside(row.start, end) or each.mostly_inside(row.start, end))
            for each in own
        ]
        rows = [each.rows[part.start : part.stop] for each, part in found if part]
        if rows and row.start < end:
            span = Span.of(row.sensor, row.start, end, end, log.pattern)
            planned.append(SpanLabel(span, row.label, _thinned(rows, max_rows), row.line))
    return planned


def unlogged_indexes(log: FleetLog, machines: dict[str, Machine]) -> dict[str, Ints]:
    """Return the indexes of each machine's windows that no row of the log touches."""
    found = {}
    for name, rows in log.by_machine(machines).items():
        logged, machine = Intervals.of((row.start, end_of(row)) for row in rows), machines[name]
        touched = logged.overlap(machine.starts, machine.lasts + 1)
        found[name] = np.flatnonzero(~touched)
    return found


def plan_unlogged(
    log: FleetLog, machines: dict[str, Machine], label: str, max_rows: int
) -> list[SpanLabel]:
    """Return a span for each machine, which gives `label` to its windows that are in no row."""
    planned = []
    for name, indexes in unlogged_indexes(log, machines).items():
        if len(indexes):
            start, last = machines[name].starts[indexes[[0, -1]]].tolist()
            span = Span.of(name, start, last + 1, last, pattern=False)
            rows = _thinned([machines[name].rows[indexes]], max_rows)
            planned.append(SpanLabel(span, label, rows, None))
    return planned


def rows_per_span(label_buffer: int) -> int:
    """Return how many of a span's windows are enough to choose its labels from."""
    return OVERSAMPLING * span_size(label_buffer)


def apply_labels(
    engine: LocalEngine,
    spool: WindowSpool,
    log: FleetLog,
    planned: Sequence[SpanLabel],
    capacity: int,
    note: Callable[[str], None],
) -> None:
    """Put the spans' windows in the label buffer, and give each fault the severity `warning`.

    Raises UserError if the log has too many classes.
    """
    spans_of = Counter(each.label for each in planned)
    if len(spans_of) > MAX_CLASSES:
        raise UserError(
            f"{log.name} has {len(spans_of):,} different labels, and the limit is {MAX_CLASSES}; "
            "if that column is free text, name another with --columns"
        )
    # A full buffer evicts the oldest labels, so a long log would be known by its last rows only.
    crowded = len(planned) * span_size(capacity) > capacity
    for each in planned:
        share = capacity // (len(spans_of) * spans_of[each.label]) if crowded else capacity
        windows = SpanWindows(min(span_size(capacity), max(share, 1)))
        for window in spool.windows(_thinned([each.rows], OVERSAMPLING * windows.size).tolist()):
            windows.offer(window)
        transaction = StateTransaction(engine.state, engine.now)
        name = existing_name(engine.state, each.label)
        waiting = WaitingLabel(Origin("label", each.span.id), name, None, engine.now)
        try:
            apply_span(transaction, waiting, each.span, windows.chosen(), capacity)
        except CommandRejected as rejection:
            where = f", line {each.line}," if each.line else "'s unlogged time"
            note(f"{log.name}{where} is not learned from: {rejection}")
        else:
            engine.state = transaction.state
    for name in filter(log.is_fault, names_in_use(engine.state)):
        engine.command(SetSeverity(name, "warning"))


def _thinned(rows: Sequence[Ints], count: int) -> Ints:
    """Return about `count` of the rows, shared equally by the arrays and spread over each."""
    rows = rows[:: -(-len(rows) // count)]
    share = count // len(rows)
    picks = (np.linspace(0, len(own), min(share, len(own)), endpoint=False) for own in rows)
    return np.concatenate([own[at.astype(int)] for own, at in zip(rows, picks, strict=True)])
