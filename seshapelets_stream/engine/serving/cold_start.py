"""Holds back a backlog of windows while the serving model rests on only a few trial windows."""

import math

from seshapelets_stream.state.state import State

# Windows, labelled or sampled. A model fitted on fewer is too rough to assign a backlog.
MIN_FITTED_WINDOWS = 25
# Windows in one batch that count as a backlog: enough for a far better model. Smaller batches are
# assigned at once, so that a slow stream is never delayed.
BACKLOG_WINDOWS = 200
HOLD_TIMEOUT_S = 20.0  # allows for a refresh, but one that fails must not stop the stream


class ColdStartHold:
    """Suspends assignment when a backlog meets a tiny model, until the next model or a timeout.

    Such a model would put the whole backlog in one cluster, and those assignments would be
    committed. A model is held at most once, and no hold starts while one is pinned.
    """

    def __init__(self) -> None:
        self._model, self._until = 0, -math.inf  # the held model's number, and the deadline

    def update(self, state: State, n_windows: int, now: float) -> None:
        """Start a hold if `n_windows` in a batch is a backlog and the model is too small."""
        version = state.serving and state.serving.version
        if version and version.number != self._model and n_windows >= BACKLOG_WINDOWS:
            too_small = version.sample_size + len(version.serials) < MIN_FITTED_WINDOWS
            if too_small and state.registry.pinned is None:
                self._model, self._until = version.number, now + HOLD_TIMEOUT_S

    def may_serve(self, state: State, now: float) -> bool:
        """Whether there is a serving model, and it is not being held."""
        if state.serving is None:
            return False
        return state.serving.version.number != self._model or now >= self._until
