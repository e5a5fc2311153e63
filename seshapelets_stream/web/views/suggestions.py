"""`/api/suggestions`: the windows most worth labelling next."""

from msgspec import Struct

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.suggestion import suggest
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.scored_sample import Survey
from seshapelets_stream.web.views.window_detail import Judged, judged

QUEUE = 20
_POINTS = 2048
_MOST_VALUES = 2**22  # considered: 32 MB


class Suggestions(Struct, frozen=True):
    suggestions: list[Judged] = []


def suggestions(state: State, survey: Survey) -> Suggestions:
    picks = survey.once("suggestions", lambda: _picks(survey))
    unlabelled = [window for window in picks if window.id not in state.labels]
    return Suggestions([judged(state, window, _POINTS) for window in unlabelled])


def _picks(survey: Survey) -> list[Window]:
    model = survey.serving.model
    windows = [window for window in survey.windows if window.id not in survey.state.labels]
    if not windows:
        return []
    windows = windows[:: -(-len(windows) * model.n_channels * model.n_points // _MOST_VALUES)]
    return [windows[row] for row in suggest(model, survey.serving.stack(windows), QUEUE)]
