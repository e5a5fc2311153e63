"""`/api/suggestions`: the windows most worth labelling next (active learning)."""

from msgspec import Struct

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.suggestion import suggest
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.scored_sample import ScoredSample
from seshapelets_stream.web.views.window_detail import WindowDetail, window_detail

MAX_SUGGESTIONS = 20  # windows; each is scored and drawn again on every request
_MAX_WINDOW_POINTS = 2048  # over a window's channels; trades detail against the body's size
_MAX_VALUES = 2**22  # points in all the windows considered, which bounds their memory to 32 MB


class Suggestions(Struct, frozen=True):
    """The body of `/api/suggestions`, with the most useful window first."""

    suggestions: list[WindowDetail] = []


def suggestions_view(state: State, scored: ScoredSample) -> Suggestions:
    """Build `/api/suggestions`, without the windows labelled since the sample was scored."""
    selected = scored.once("suggestions", lambda: _select_windows(scored))
    unlabelled = [window for window in selected if window.id not in state.labels]
    return Suggestions([window_detail(state, window, _MAX_WINDOW_POINTS) for window in unlabelled])


def _select_windows(scored: ScoredSample) -> list[Window]:
    """Choose the unlabelled windows to suggest, from an even subset if there are too many."""
    model = scored.serving.model
    windows = [window for window in scored.windows if window.id not in scored.state.labels]
    if not windows:
        return []
    windows = windows[:: -(-len(windows) * model.n_channels * model.n_points // _MAX_VALUES)]
    return [windows[row] for row in suggest(model, scored.serving.stack(windows), MAX_SUGGESTIONS)]
