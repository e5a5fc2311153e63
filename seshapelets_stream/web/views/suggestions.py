"""`/api/suggestions`: the windows most worth labelling next."""

from msgspec import Struct

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.suggestion import suggest
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.scored_sample import ScoredSample
from seshapelets_stream.web.views.window_detail import WindowDetail, window_detail

QUEUE = 20
_POINTS = 2048
_MAX_VALUES = 2**22  # considered: 32 MB


class Suggestions(Struct, frozen=True):
    suggestions: list[WindowDetail] = []


def suggestions_view(state: State, scored: ScoredSample) -> Suggestions:
    picks = scored.once("suggestions", lambda: _picks(scored))
    unlabelled = [window for window in picks if window.id not in state.labels]
    return Suggestions([window_detail(state, window, _POINTS) for window in unlabelled])


def _picks(scored: ScoredSample) -> list[Window]:
    model = scored.serving.model
    windows = [window for window in scored.windows if window.id not in scored.state.labels]
    if not windows:
        return []
    windows = windows[:: -(-len(windows) * model.n_channels * model.n_points // _MAX_VALUES)]
    return [windows[row] for row in suggest(model, scored.serving.stack(windows), QUEUE)]
