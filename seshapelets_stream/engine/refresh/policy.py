"""When to refresh, and why."""

import math

from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.events import Trigger
from seshapelets_stream.state.entries import ModelVersion
from seshapelets_stream.state.state import State

# A burst of labels or windows is given time to end, but never for long.
QUIET = 0.75
LONGEST_WAIT = 3.0
DRIFT_GAP = 3.0  # after a model, so that the sample takes in what drifted
FOLLOW_UP = 150  # windows; an alarm may come before a new pattern has enough of them
FIRST_RETRY = 2.0
LAST_RETRY = 300.0


class _Burst:
    """Tells when something that keeps changing has paused, or has gone on long enough."""

    def __init__(self) -> None:
        self._seen: object = None
        self._began = self._changed = math.inf

    def over(self, value: object, now: float) -> bool:
        if value != self._seen:
            self._seen, self._began, self._changed = value, min(self._began, now), now
        return now >= min(self._changed + QUIET, self._began + LONGEST_WAIT)


class RefreshPolicy:
    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self._burst = _Burst()
        self._ended = -math.inf
        self._not_before = -math.inf
        self.setbacks = 0

    def trigger(self, state: State, now: float) -> Trigger | None:
        if state.registry.pinned is not None or not (state.sample or state.labels):
            return None
        if state.progress.requested > state.progress.served:
            return Trigger.COMMAND
        if now < self._not_before:
            return None
        sampled_at = max((each.at for each in state.sample.values()), default=0.0)
        if state.serving is None:
            return Trigger.FIRST if self._burst.over((sampled_at, state.serials), now) else None
        version = state.serving.version
        if state.serials != frozenset(version.serials):
            return Trigger.LABELS if self._burst.over(state.serials, now) else None
        if version.options != self._settings.fit.fingerprint:
            return Trigger.SETTINGS
        if sampled_at <= version.sample_at:
            return None
        rested = now - max(version.at, self._ended)
        if state.alarm and state.alarm.drift.model == version.number and rested >= DRIFT_GAP:
            return Trigger.DRIFT
        if self._is_overtaken(state, version):
            return Trigger.FOLLOW_UP if self._burst.over(sampled_at, now) else None
        if (
            len(state.sample)
            >= min(2 * version.sample_size, self._settings.sample_size)
            > (version.sample_size)
        ):
            return Trigger.GROWTH if self._burst.over(sampled_at, now) else None
        return Trigger.INTERVAL if rested >= self._settings.refresh_interval else None

    def _is_overtaken(self, state: State, version: ModelVersion) -> bool:
        """A model fitted amid a change, or amid a backlog, has seen only the start of it."""
        size = len(state.sample)
        if version.trigger == Trigger.DRIFT:
            enough = min(FOLLOW_UP, size / 2)
        elif (
            version.trigger in (Trigger.FIRST, Trigger.GROWTH)
            and size >= self._settings.sample_size
        ):
            enough = size / 4
        else:
            return False
        return sum(each.at > version.sample_at for each in state.sample.values()) >= enough

    def ended(self, now: float, well: bool) -> None:
        self._burst, self._ended = _Burst(), now
        self.setbacks = 0 if well else self.setbacks + 1
        pause = min(FIRST_RETRY * 2 ** min(self.setbacks - 1, 20), LAST_RETRY)
        self._not_before = -math.inf if well else now + pause
