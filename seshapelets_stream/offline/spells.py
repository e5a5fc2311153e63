"""Replays a file's assignments through the daemon's condition tracker, to give the spells."""

import time
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from seshapelets_stream.engine.conditions.settings import ConditionSettings
from seshapelets_stream.engine.conditions.tracker import ConditionTracker
from seshapelets_stream.messages.condition import Condition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.offline.machines import Machine
from seshapelets_stream.state.serving_model import Predictions
from seshapelets_stream.state.state import State

_MAX_BATCH = 1000  # windows given to the tracker at once
_NO_VALUES = np.zeros((1, 0))  # the tracker reads values only to compare two models


@dataclass(frozen=True)
class Spell:
    """A machine's stay in one cluster. Times are in milliseconds since 1970."""

    sensor: str
    cluster: int
    label: str | None
    since: int  # the `ts` of its first window
    until: int  # the next spell's `since`, or the end of its data if a silence follows
    reported: int  # when the window that made it sure was complete, so an alert could have fired
    indexes: range  # of its windows, in its `Machine`
    confidence: float  # the mean, over its windows that are in its cluster
    novel_share: float

    @property
    def windows(self) -> int:
        return len(self.indexes)


def find_spells(
    machine: Machine, predictions: Predictions, state: State, settings: ConditionSettings
) -> list[Spell]:
    """Return a machine's spells in order. `predictions` has a row for each row of the spool."""
    own = predictions.take(machine.rows)
    changes = _changes(machine, own, state, settings)
    firsts = [0]
    for index, condition in changes[1:]:
        # Windows may share a time, so the run starts at the first of them that is in its cluster.
        first = max(int(machine.starts.searchsorted(condition.since)), firsts[-1] + 1)
        firsts.append(first + int((own.cluster[first : index + 1] == condition.cluster).argmax()))
    spells, novel = [], own.novel
    for (index, condition), (first, stop) in zip(
        changes, pairwise([*firsts, len(machine.rows)]), strict=True
    ):
        agreeing = own.cluster[first:stop] == condition.cluster
        spells.append(
            Spell(
                machine.name,
                condition.cluster,
                condition.label,
                condition.since,
                until=int(machine.ends[stop - 1]),
                reported=int(machine.lasts[index]),
                indexes=range(first, stop),
                confidence=round(float(own.confidence[first:stop][agreeing].mean()), 4),
                novel_share=round(float(novel[first:stop].mean()), 4),
            )
        )
    return spells


def _changes(
    machine: Machine, own: Predictions, state: State, settings: ConditionSettings
) -> list[tuple[int, Condition]]:
    """Return each change of condition, with the index of the window that made it sure."""
    tracker, now = ConditionTracker(settings), time.time()
    changes: list[tuple[int, Condition]] = []
    run_ends = np.append(np.flatnonzero(np.diff(own.cluster)) + 1, len(own.cluster))
    index = 0
    for run_end in run_ends.tolist():
        while index < run_end:
            # The tracker does not say which window of a batch made a change. So those that may
            # are given singly.
            settled = changes and changes[-1][1].cluster == own.cluster[index]
            stop = min(run_end, index + _MAX_BATCH) if settled else index + 1
            windows = [
                Window(str(each), machine.name, ts, _NO_VALUES)
                for each, ts in enumerate(machine.starts[index:stop].tolist(), index)
            ]
            update = tracker.update(state, windows, own.take(np.arange(index, stop)), now)
            changes += [(index, each) for each in update.conditions]
            index = stop
    return changes
