"""The poll loop's step that turns a batch's assignments into changes of condition, and stores them.

Whatever could alter a later change is stored with its batch: a change itself, and each window of a
run that may become one. A sensor whose windows only confirm its condition is stored now and then.
"""

import heapq
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.conditions.fleet_store import FleetStore
from seshapelets_stream.engine.conditions.settings import ConditionSettings
from seshapelets_stream.engine.conditions.tracker import ConditionTracker
from seshapelets_stream.messages.condition import Condition, encode_condition
from seshapelets_stream.messages.limits import MAX_SENSORS
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.state.fleet import ROUTINE_INTERVAL_S, ROUTINE_TRACKS_PER_SECOND
from seshapelets_stream.state.serving_model import Predictions
from seshapelets_stream.state.state import State
from seshapelets_stream.state.tracks import history_record, tombstones, track_record

# Histories stored each second for their novelty alone. Fewer than tracks, as they are far larger.
_ROUTINE_HISTORIES_PER_SECOND = 20
_MAX_ROUTINE_S = 30.0  # of unused allowance that one round may spend; also what a stop may write
_MAX_REWRITTEN = 1000  # sensors in one batch, after the fleet topic has lost them
_GRACE_S = 3600.0  # after a start, in which no silent sensor is forgotten
_SWEEP_INTERVAL_S = 10.0  # between two searches for sensors to forget, each of which scans all


@dataclass
class ConditionOutputs:
    """What one batch adds to the conditions topic and the fleet topic."""

    changes: list[Condition] = field(default_factory=list)
    fleet: list[ProducerRecord] = field(default_factory=list)
    late: int = 0  # windows that did not count

    def change_records(self) -> list[ProducerRecord]:
        return [ProducerRecord(c.sensor.encode(), encode_condition(c)) for c in self.changes]


class ConditionStage:
    """Keeps the tracks of the partitions that a worker owns. For the poll loop's thread."""

    def __init__(
        self,
        connection: Connection,
        settings: ConditionSettings,
        store: FleetStore,
        partitions: Callable[[], Collection[int]],
    ) -> None:
        self.conditions_topic = connection.conditions_topic_name
        self.fleet_topic = connection.fleet_topic
        self._settings, self._store, self._partitions = settings, store, partitions
        self._tracker = ConditionTracker(settings, store.replica)
        self._current: set[int] = set()  # partitions whose last owner's tracks have been read
        self._rewound: dict[int, int] = {}  # by partition, where a new or truncated log resumed
        # Sensors with windows since they were last stored, as ordered sets: the longest wait first.
        self._tracks_due: dict[str | None, None] = {}
        self._histories_due: dict[str | None, None] = {}
        self._started_at = self._stored_at = self._swept_at = time.monotonic()

    def forget(self, partitions: Collection[int]) -> None:
        """Drop the tracks of partitions that have changed owner, or whose batch has failed."""
        if partitions:
            self._current.difference_update(partitions)
            self._tracker.drop_where(lambda track: track.partition in partitions)

    def on_rebalance(self, events: RebalanceEvents) -> None:
        """Note changes of owner and offset resets, before the records after them are counted."""
        self.forget(events.revoked | events.assigned)
        for partition, wanted, resumed in events.expired:
            if resumed <= wanted:
                self._rewound[partition] = min(resumed, self._rewound.get(partition, resumed))
        for partition in events.revoked - events.assigned:
            self._rewound.pop(partition, None)

    def prepare(self, partitions: Collection[int]) -> None:
        """Wait for the stored tracks of these partitions, if they are new. May raise Unreachable.

        Call it once their first records have come, as only then has their last owner finished.
        """
        if not self._current.issuperset(partitions):
            self._store.catch_up()
            self._current.update(partitions)

    def process(
        self,
        state: State,
        windows: Sequence[Window],
        predictions: Predictions | None,
        stopping: bool = False,
    ) -> ConditionOutputs:
        """Count a batch, which may be empty. If its outputs are not delivered, call `forget`."""
        outputs, tracks, histories = ConditionOutputs(), set[str | None](), set[str | None]()
        for partition in self._rewound.keys() & self._current:
            tracks.update(self._tracker.rewind(partition, self._rewound.pop(partition)))
        for lost in self._store.take_lost(self._partitions(), _MAX_REWRITTEN):
            self._tracker.resume(lost)
            tracks.add(lost)
            histories.add(lost)
        if predictions is not None:
            update = self._tracker.update(state, windows, predictions, time.time())
            outputs.changes = update.conditions
            tracks.update(update.tracks)
            histories.update(update.histories)
            sensors = dict.fromkeys(WindowBatch.of(windows).sensors)
            outputs.late = update.late
            self._tracks_due |= sensors
            self._histories_due |= sensors
        now = time.monotonic()
        if stopping or now - self._stored_at >= ROUTINE_INTERVAL_S:
            seconds = _MAX_ROUTINE_S if stopping else min(now - self._stored_at, _MAX_ROUTINE_S)
            tracks.update(islice(self._tracks_due, int(seconds * ROUTINE_TRACKS_PER_SECOND)))
            histories.update(
                islice(self._histories_due, int(seconds * _ROUTINE_HISTORIES_PER_SECOND))
            )
            self._stored_at = now
        # Histories first: a track that is stored alone would leave its last change out of them.
        for sensor in histories:
            self._histories_due.pop(sensor, None)
            if sensor is not None and (entry := self._tracker.sensors.get(sensor)):
                outputs.fleet.append(history_record(sensor, entry[1].stored()))
        for sensor in tracks:
            self._tracks_due.pop(sensor, None)
            if sensor is not None and (entry := self._tracker.sensors.get(sensor)):
                outputs.fleet.append(track_record(sensor, entry[0]))
        if now - self._swept_at >= _SWEEP_INTERVAL_S:
            self._swept_at = now
            outputs.fleet += self._sweep()
        return outputs

    def _sweep(self) -> list[ProducerRecord]:
        """Delete this worker's sensors that have long been silent, or are the oldest too many."""
        stored, owned = self._store.replica.tracks.copy(), self._partitions()
        times = [track.seen_at for track in stored.values()]
        forget_after = self._settings.forget_after
        # Not at once, so that after a long shutdown the sensors have time to send again.
        settled = time.monotonic() - self._started_at > min(forget_after, _GRACE_S)
        limit = time.time() - forget_after if settled else 0.0
        if len(times) > MAX_SENSORS:
            limit = max(limit, heapq.nsmallest(len(times) - MAX_SENSORS, times)[-1])
        live = self._tracker.sensors
        gone = [
            sensor
            for sensor, track in stored.items()
            if track.seen_at <= limit
            and track.partition in owned
            and (sensor not in live or live[sensor][0].seen_at <= limit)
        ]
        self._tracker.drop(gone)
        for due in (self._tracks_due, self._histories_due):
            for sensor in due.keys() - live.keys() if len(due) > len(live) + 1 else ():
                del due[sensor]
        return [record for sensor in gone for record in tombstones(sensor)]
