"""Holds back windows that the serving model cannot read, while the next model may read them."""

import math
import time
from collections.abc import Sequence

from seshapelets_stream.engine.channel_choice import layout_key, may_yet_win, wanted_channels
from seshapelets_stream.messages.window import Channels, Window
from seshapelets_stream.state.entries import SampledWindow
from seshapelets_stream.state.state import State

# The longest wait for a model that is due. A fit that fails must not stop the stream.
REFRESH_TIMEOUT_S = 60.0
# The longest wait for more windows to show which channels are the majority's. It delays all
# assignments, and may well be for a stray window.
UNDECIDED_TIMEOUT_S = 10.0
MAX_HOLDS = 4  # for one model, so that a stream of ever new channels is not held again and again


class ChannelHold:
    """Suspends assignment instead of dead-lettering windows whose channels may be the next model's.

    A hold ends with the next model, a pin, a timeout, or once those channels have lost. It is not
    repeated for the same model, channels and reason, and none starts while a model is pinned.
    """

    def __init__(self) -> None:
        self._model, self._until = 0, -math.inf  # the held model's number, and the deadline
        self._channels: Channels = ()  # that the hold is for
        self._tried: set[tuple[Channels, float]] = set()  # the channels and timeout of each hold

    def start(self, state: State, windows: Sequence[Window], now: float) -> bool:
        """Start a hold if this batch calls for one, and return whether it does.

        It reads the whole sample, so call it only if the model cannot read some of `windows`.
        """
        serving = state.serving
        if serving is None or state.registry.pinned is not None:
            return False
        if serving.version.number != self._model:
            self._model, self._until, self._tried = serving.version.number, -math.inf, set()
        if len(self._tried) >= MAX_HOLDS:
            return False
        unsampled = [] if state.labels else _unsampled(state, windows)
        wanted = wanted_channels(state, unsampled)
        for channels in sorted({layout_key(w.channels) for w in windows if not serving.accepts(w)}):
            timeout = REFRESH_TIMEOUT_S if channels == wanted else UNDECIDED_TIMEOUT_S
            if (channels, timeout) not in self._tried and _has_chance(state, channels, unsampled):
                self._tried.add((channels, timeout))
                self._channels, self._until = channels, now + timeout
                return True
        return False

    def may_serve(self, state: State, now: float) -> bool:
        """Whether no hold is on."""
        if now >= self._until or state.serving is None:
            return True
        if state.serving.version.number != self._model or state.registry.pinned is not None:
            return True
        # The held windows reach the sample a moment after the hold starts, and are judged then.
        judged = state.labels or self._channels in map(
            layout_key, {each.window.channels for each in state.sample.values()}
        )
        if judged and not _has_chance(state, self._channels, []):
            self._until = -math.inf
        return now >= self._until


def _has_chance(state: State, channels: Channels, unsampled: list[SampledWindow]) -> bool:
    """Whether the next model will read these channels, or more windows could make it."""
    wanted = wanted_channels(state, unsampled)
    if channels == wanted or state.labels or wanted is None:
        return channels == wanted
    return may_yet_win([*state.sample.values(), *unsampled], channels, wanted)


def _unsampled(state: State, windows: Sequence[Window]) -> list[SampledWindow]:
    """Return the windows that the sample lacks, as its newest entries. Held ones come twice."""
    known = {(each.window.id, each.window.source) for each in state.sample.values()}
    at = max([time.time(), *(each.at for each in state.sample.values())])
    return [SampledWindow(each, at) for each in windows if (each.id, each.source) not in known]
