"""Decides when a refresh is due, and with which trigger.

Bursts of labels or windows are debounced, and a failed or rejected refresh is retried with
exponential backoff.
"""

import math

from seshapelets_stream.engine.channel_choice import layout_key, wanted_channels
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.events import Trigger
from seshapelets_stream.state.entries import ModelVersion
from seshapelets_stream.state.state import State

# The pause that ends a burst of labels or windows. Shorter fits on part of a burst; longer delays
# the effect of every label.
DEBOUNCE_S = 0.75
MAX_DEBOUNCE_S = 3.0  # the longest wait for that pause, since a steady stream has none
# From the last model or refresh to a drift refresh, so that the sample takes in drifted windows.
MIN_DRIFT_DELAY_S = 3.0
# Windows sampled after a drift refresh before another follows, since an alarm may come before a new
# pattern has enough windows for a cluster.
FOLLOW_UP_WINDOWS = 150
MIN_BACKOFF_S = 2.0  # before the first retry; short, since another seed may accepted succeed
MAX_BACKOFF_S = 300.0  # ends the doubling, so that a lasting failure is still retried


class _Burst:
    """A debounce: tells when a changing value has paused, or has kept changing for too long."""

    def __init__(self) -> None:
        self._seen: object = None  # the latest value
        self._began = self._changed = math.inf

    def over(self, value: object, now: float) -> bool:
        """Record the current value, and return whether the burst of changes has ended."""
        if value != self._seen:
            self._seen, self._began, self._changed = value, min(self._began, now), now
        return now >= min(self._changed + DEBOUNCE_S, self._began + MAX_DEBOUNCE_S)


class RefreshPolicy:
    """Chooses the trigger of the next refresh, from the state and the outcome of the last one."""

    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self._burst = _Burst()
        self._ended = -math.inf  # when the last refresh ended
        self._not_before = -math.inf  # when the backoff ends
        self.setbacks = 0  # refreshes in a row that failed or were rejected

    def trigger(self, state: State, now: float) -> Trigger | None:
        """Return why a refresh is due now, or None. Call it often: it also drives the debounce.

        Nothing is due while a model is pinned. An operator's request skips the backoff.
        """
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
        if self._has_other_channels(state, version):
            return Trigger.CHANNELS if self._burst.over(sampled_at, now) else None
        if sampled_at <= version.sample_at:
            return None
        idle_s = now - max(version.at, self._ended)
        if (
            state.alarm
            and state.alarm.drift.model == version.number
            and idle_s >= MIN_DRIFT_DELAY_S
        ):
            return Trigger.DRIFT
        if self._needs_follow_up(state, version):
            return Trigger.FOLLOW_UP if self._burst.over(sampled_at, now) else None
        if (
            len(state.sample)
            >= min(2 * version.sample_size, self._settings.sample_size)
            > (version.sample_size)
        ):
            return Trigger.GROWTH if self._burst.over(sampled_at, now) else None
        return Trigger.INTERVAL if idle_s >= self._settings.refresh_interval else None

    def _has_other_channels(self, state: State, version: ModelVersion) -> bool:
        """Whether a fit would now choose other channels than the serving model's."""
        own = layout_key(version.channels)
        if state.labels or all(each.window.channels == own for each in state.sample.values()):
            return False
        return wanted_channels(state) != own

    def _needs_follow_up(self, state: State, version: ModelVersion) -> bool:
        """Whether enough has been sampled since a `drift`, `first` or `growth` model to fit again.

        Such a model was fitted during a change or a backlog, and has seen only the start of it.
        """
        size = len(state.sample)
        if version.trigger == Trigger.DRIFT:
            enough = min(FOLLOW_UP_WINDOWS, size / 2)
        elif (
            version.trigger in (Trigger.FIRST, Trigger.GROWTH)
            and size >= self._settings.sample_size
        ):
            enough = size / 4
        else:
            return False
        return sum(each.at > version.sample_at for each in state.sample.values()) >= enough

    def ended(self, now: float, accepted: bool) -> None:
        """Record the end of a refresh. Unless its model was accepted, start a backoff."""
        self._burst, self._ended = _Burst(), now
        self.setbacks = 0 if accepted else self.setbacks + 1
        backoff_s = min(MIN_BACKOFF_S * 2 ** min(self.setbacks - 1, 20), MAX_BACKOFF_S)
        self._not_before = -math.inf if accepted else now + backoff_s
