"""Keeps a backlog from a model that a trial window or two have made."""

import math

from seshapelets_stream.state.state import State

MIN_FITTED_WINDOWS = 25  # a model fitted on fewer windows than this
BACKLOG_WINDOWS = 200  # windows in one batch
HOLD_TIMEOUT_S = 20.0  # seconds; a refresh that fails must not stop the stream


class ColdStartHold:
    """Such a model would put the whole backlog in one cluster, and that would be committed."""

    def __init__(self) -> None:
        self._model, self._until = 0, -math.inf

    def update(self, state: State, n_windows: int, now: float) -> None:
        version = state.serving and state.serving.version
        if version and version.number != self._model and n_windows >= BACKLOG_WINDOWS:
            trial = version.sample_size + len(version.serials) < MIN_FITTED_WINDOWS
            if trial and state.registry.pinned is None:
                self._model, self._until = version.number, now + HOLD_TIMEOUT_S

    def may_serve(self, state: State, now: float) -> bool:
        if state.serving is None:
            return False
        return state.serving.version.number != self._model or now >= self._until
