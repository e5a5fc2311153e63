"""Follows each sensor's assignments, and decides when its condition changes.

docs/conditions.md states the rules. There is no I/O here, and the clock is passed in.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field

from seshapelets_stream.engine.conditions import persistence
from seshapelets_stream.engine.conditions.cause import CauseFinder
from seshapelets_stream.engine.conditions.history import SensorHistory
from seshapelets_stream.engine.conditions.query import condition_of
from seshapelets_stream.engine.conditions.settings import ConditionSettings
from seshapelets_stream.messages.condition import SEVERITIES, Condition
from seshapelets_stream.messages.limits import MAX_SENSORS
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.method.model.model import NOVELTY_THRESHOLD
from seshapelets_stream.state.fleet import FleetReplica
from seshapelets_stream.state.serving_model import Predictions, ServingModel
from seshapelets_stream.state.state import State
from seshapelets_stream.state.tracks import (
    MAX_AHEAD_MS,
    MIN_SILENCE_MS,
    NO_ONSET,
    SILENT_INTERVALS,
    Candidate,
    History,
    Segment,
    Spell,
    Track,
    WindowRef,
)

SMOOTHING = 0.25  # the weight of the latest window in a track's moving averages
# Windows that a new model must put in a sensor's cluster before a change is its own. With one, a
# sensor that the new model leaves on a border would seem to have changed.
CONFIRMATIONS = 3
NOVEL_RUN = 4  # more novel windows than others, after which a sensor stays novel
# Of a sensor's uneventful windows that come within this time, as from a backlog, only one in so
# many updates its averages and its trend. All would cost a sixth of the fast client's rate.
_BACKLOG_S, _BACKLOG_STRIDE = 2.0, 16
_SETTLED_WINDOWS = 64  # before which every window does, so that a short history has a whole trend
_MAX_NOVELTY = 1e6  # keeps the average finite, and within float32
_NO_SOURCE = RecordPosition(0, -1)


@dataclass
class Update:
    """The outcome of one batch. The sets name what must be stored before its offsets are."""

    state: State
    serving: ServingModel
    causes: CauseFinder
    conditions: list[Condition] = field(default_factory=list)  # the changes, in order
    tracks: set[str] = field(default_factory=set)
    histories: set[str] = field(default_factory=set)
    late: int = 0  # windows


class ConditionTracker:
    """The tracks of the sensors whose windows pass through one worker. Not thread-safe.

    A sensor that it has not met is resumed from `stored`, which must then be up to date.
    """

    def __init__(self, settings: ConditionSettings, stored: FleetReplica | None = None) -> None:
        self._settings, self._stored = settings, stored or FleetReplica()
        given = settings.silent_after
        self._intervals = 0 if given else SILENT_INTERVALS
        self._least_silence = 1000 * given if given else MIN_SILENCE_MS
        self.sensors: dict[str, tuple[Track, SensorHistory]] = {}

    def update(
        self, state: State, windows: Sequence[Window], predictions: Predictions, now: float
    ) -> Update:
        """Count windows that `state.serving` has assigned. Those with no sensor are skipped."""
        serving, sensors = state.serving, self.sensors
        assert serving is not None, "it made the predictions"
        model, name_of = serving.version.number, serving.names.get
        update = Update(state, serving, CauseFinder(state, windows, model))
        novelties = predictions.novelty.clip(0, _MAX_NOVELTY).tolist()
        batch, clusters = WindowBatch.of(windows), predictions.cluster.tolist()
        columns = batch.ids, batch.sensors, batch.times, batch.sources, clusters, novelties
        confidences = predictions.confidence.tolist()
        recently = now - min(_BACKLOG_S, self._least_silence / 4000)  # far from seeming silent
        # One loop with few calls, since it runs for every window of the stream.
        for row, id_, sensor, ts, source, cluster, novelty in zip(
            range(len(batch)), *columns, strict=True
        ):
            source = source or _NO_SOURCE
            if sensor is None:
                continue
            if entry := sensors.get(sensor):
                track = entry[0]
                if (  # it only confirms the condition, and the averages can wait
                    track.seen_at > recently
                    and track.windows % _BACKLOG_STRIDE
                    and track.windows > _SETTLED_WINDOWS
                    and track.last < ts <= track.before_last + track.silence
                    and cluster == track.spell.cluster
                    and track.model == model
                    and not (track.candidate or track.novel_score)
                    and novelty <= NOVELTY_THRESHOLD >= track.novelty
                    and track.spell.label == name_of(cluster)
                    and source.partition == track.partition
                ):
                    track.before_last, track.last, track.offset = track.last, ts, source.offset
                    track.windows += 1
                    continue
                if ts > track.last:
                    self._advance(*entry, ts)
                elif not _step_back(track, ts, source, now, update):
                    continue
            elif not (
                entry := self._admit(sensor, ts, source, cluster, confidences[row], now, update)
            ):
                continue
            track, confidence = entry[0], confidences[row]
            track.novelty += (novelty - track.novelty) * (SMOOTHING if track.windows else 1)
            track.seen_at, track.partition, track.offset = now, source.partition, source.offset
            track.windows += 1
            spell = track.spell
            if (
                cluster != spell.cluster
                or track.candidate
                or track.model != model
                or spell.label != name_of(cluster)
            ):
                self._reconsider(sensor, *entry, id_, ts, row, cluster, confidence, update)
            if cluster == track.spell.cluster:
                track.confidence += SMOOTHING * (confidence - track.confidence)
                track.typical_id, track.typical_offset = id_, source.offset
                track.typical_ts = ts
            if (novelty > NOVELTY_THRESHOLD or track.novel_score) and _count_novelty(
                track, ts, novelty > NOVELTY_THRESHOLD, model
            ):
                update.tracks.add(sensor)
        if len(sensors) > MAX_SENSORS:
            by_age = sorted(sensors.keys() - update.tracks, key=lambda s: sensors[s][0].seen_at)
            self.drop(by_age[: len(by_age) // 10 + 1])
        return update

    def rewind(self, partition: int, offset: int) -> list[str]:
        """Note that a partition's records from `offset` on are new ones, and not read again.

        Returns the sensors whose tracks have changed.
        """
        live = {sensor: track for sensor, (track, _) in self.sensors.items()}
        sensors = [
            sensor
            for sensor, track in (self._stored.tracks | live).items()
            if track.partition == partition and track.offset >= offset
        ]
        for sensor in sensors:
            if entry := self.resume(sensor):
                entry[0].offset, entry[0].resets = offset - 1, entry[0].resets + 1
        return sensors

    def resume(self, sensor: str) -> tuple[Track, SensorHistory] | None:
        """Return a sensor's track and history, from what is stored if it has not been met."""
        if sensor not in self.sensors and (stored := self._stored.tracks.get(sensor)):
            history = SensorHistory(self._stored.histories.get(sensor) or History())
            self.sensors[sensor] = deepcopy(stored), history
        return self.sensors.get(sensor)

    def drop(self, sensors: Iterable[str]) -> None:
        """Forget these sensors here. Their next window resumes them from what is stored."""
        for sensor in sensors:
            self.sensors.pop(sensor, None)

    def drop_where(self, wanted: Callable[[Track], bool]) -> None:
        self.drop([sensor for sensor, (track, _) in self.sensors.items() if wanted(track)])

    def _admit(
        self,
        sensor: str,
        ts: int,
        source: RecordPosition,
        cluster: int,
        confidence: float,
        now: float,
        out: Update,
    ) -> tuple[Track, SensorHistory] | None:
        """Start or resume a sensor's track. Returns None if this window does not count."""
        history = SensorHistory(self._stored.histories.get(sensor) or History())
        if (stored := self._stored.tracks.get(sensor)) is None:
            spell, model = Spell(cluster, out.serving.names.get(cluster), ts), out.serving.version
            silence = self._least_silence
            track = Track(spell, None, "signal", confidence, 0.0, model.number, ts, ts, silence)
            self.sensors[sensor] = track, history
            self._report(sensor, track, out)
            return track, history
        track = deepcopy(stored)
        self.sensors[sensor] = track, history
        if ts <= track.last:
            return (track, history) if _step_back(track, ts, source, now, out) else None
        self._advance(track, history, ts)
        # The last windows before a takeover may not have been stored, which is no silence.
        if 1000 * (self._stored.silent_before(now) - track.seen_at) < track.silence:
            track.before_last = max(track.before_last, ts - int(track.interval))
        return track, history

    def _advance(self, track: Track, history: SensorHistory, ts: int) -> None:
        """Move a sensor's clock on. Only now is its last time trusted, as a later one has come."""
        last, interval = track.last, track.interval
        if pause := last - track.before_last:
            if interval and pause > track.silence:
                history.add_silence(track, track.before_last, last, len(self.sensors))
                # Capped, so that one outage does not hide the next.
                pause = int(track.silence)
            track.interval = interval = (
                interval + SMOOTHING * (pause - interval) if interval else pause
            )
            silence, least = self._intervals * interval, self._least_silence
            track.silence = silence if silence > least else least  # quicker than `max`
        history.add_novelty(last, track.novelty, len(self.sensors))
        track.before_last, track.last = last, ts

    def _reconsider(
        self,
        sensor: str,
        track: Track,
        history: SensorHistory,
        window_id: str,
        ts: int,
        row: int,
        cluster: int,
        confidence: float,
        out: Update,
    ) -> None:
        """Count a window that is in another cluster, follows one that was, or has a new model."""
        self._follow_names(sensor, track, history, out)
        if cluster == track.spell.cluster:
            if track.candidate:
                persistence.count_excursion(track)
                track.candidate = None
                out.tracks.add(sensor)
            track.confirmations += track.model != out.serving.version.number
            if track.confirmations >= CONFIRMATIONS:
                track.model, track.confirmations = out.serving.version.number, 0
            return
        candidate = track.candidate or Candidate(cluster, ts, 0, 0.0, ts, track.novel_since)
        if candidate.cluster != cluster:
            candidate = Candidate(cluster, ts, 0, 0.0, candidate.left_at, candidate.novel_since)
        if candidate.last_window == (window_id, ts):  # sent twice, as by a gateway's retry
            return
        candidate.last_window = window_id, ts
        candidate.windows += 1
        candidate.confidence += confidence
        track.candidate = candidate
        out.tracks.add(sensor)
        if self._has_lasted(track, candidate, ts, out):
            self._change(
                sensor,
                track,
                history,
                candidate,
                WindowRef(window_id, track.partition, track.offset, ts),
                row,
                out,
            )

    def _has_lasted(self, track: Track, candidate: Candidate, ts: int, out: Update) -> bool:
        confidence = candidate.confidence / candidate.windows
        if candidate.windows < persistence.run_needed(track, confidence):
            return False
        severities, leave_after = out.state.registry.severities, self._settings.leave_after
        old, new = (
            SEVERITIES.index(severities.get(out.serving.names.get(each, ""), "normal"))
            for each in (track.spell.cluster, candidate.cluster)
        )
        if new < old and leave_after is not None:
            return ts - candidate.left_at >= 1000 * leave_after
        return ts - candidate.since >= 1000 * self._settings.enter_after

    def _change(
        self,
        sensor: str,
        track: Track,
        history: SensorHistory,
        candidate: Candidate,
        window: WindowRef,
        row: int,
        out: Update,
    ) -> None:
        cause, since = out.causes.explain(track, candidate, row)
        since = max(since, track.spell.since)
        spell = Spell(candidate.cluster, out.serving.names.get(candidate.cluster), since)
        segment = Segment(spell.cluster, spell.label, since, None, cause)
        if cause == "signal":
            persistence.count_spell(track)
            segment.before = WindowRef(
                track.typical_id, track.partition, track.typical_offset, track.typical_ts
            )
            segment.after = window
        history.add_spell(track, segment, len(self.sensors))
        track.previous, track.spell, track.cause, track.candidate = track.spell, spell, cause, None
        track.confidence = candidate.confidence / candidate.windows
        track.model, track.confirmations = out.serving.version.number, 0
        out.histories.add(sensor)
        self._report(sensor, track, out)

    def _follow_names(self, sensor: str, track: Track, history: SensorHistory, out: Update) -> None:
        """Report it if the sensor's cluster was named, renamed or merged. Its spell goes on."""
        old, cluster = track.spell, out.state.current_cluster(track.spell.cluster)
        if track.candidate:
            track.candidate.cluster = out.state.current_cluster(track.candidate.cluster)
        new = Spell(cluster, out.serving.names.get(cluster), old.since)
        # A cluster that the model has dropped is about to be left, which is reported then.
        if new != old and cluster in out.serving.clusters:
            if cluster != old.cluster:
                history.merge_into(track, cluster)
                out.histories.add(sensor)
            track.previous, track.spell, track.cause = old, new, "model"
            self._report(sensor, track, out)

    @staticmethod
    def _report(sensor: str, track: Track, out: Update) -> None:
        out.conditions.append(condition_of(sensor, track, out.state))
        out.tracks.add(sensor)


def _step_back(track: Track, ts: int, source: RecordPosition, now: float, out: Update) -> bool:
    """Decide on a window that is no later than its sensor's last, and return whether it counts.

    One that was read again after a crash does not, nor one that is older than the last two.
    """
    if source.partition == track.partition and 0 <= source.offset <= track.offset:
        return False
    if ts < track.before_last:
        if track.before_last < 1000 * now + MAX_AHEAD_MS:
            track.seen_at, out.late = now, out.late + 1
            return False
        track.before_last = ts
    # Nothing may stay dated from a time that has turned out to be wrong.
    track.last = ts
    track.spell.since = min(track.spell.since, ts)
    track.novel_since = track.novel_since and min(track.novel_since, ts)
    if candidate := track.candidate:
        candidate.since, candidate.left_at = min(candidate.since, ts), min(candidate.left_at, ts)
        candidate.novel_since = candidate.novel_since and min(candidate.novel_since, ts)
    return True


def _count_novelty(track: Track, ts: int, novel: bool, model: int) -> bool:
    """Count a window towards the sensor's staying novel, and return whether that has changed."""
    if not track.novel_score:
        through_signal = track.model == model and track.windows > 1
        track.novel_since = ts if through_signal else NO_ONSET
    track.novel_score = min(track.novel_score + (1 if novel else -1), NOVEL_RUN)
    if not track.novel_score:
        track.novel_since = None
    was, track.novel = track.novel, track.novel_score >= (1 if track.novel else NOVEL_RUN)
    return was != track.novel
