"""`/api/window`: one window, and what the serving model says of it now."""

from collections import defaultdict

from msgspec import Struct

from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.marker import Marker, marker
from seshapelets_stream.web.views.window_list import LARGE, DrawnWindow, draw_window

LIKELIEST = 3


class Likely(Struct, frozen=True):
    cluster: int
    label: str | None
    probability: float


class WindowDetail(Struct, frozen=True):
    window: DrawnWindow
    labelled: str | None
    # The rest stays empty if no model can read the window.
    model: int | None = None
    likeliest: list[Likely] = []
    novelty: float | None = None
    novel: bool = False
    marker: Marker | None = None
    marked: int | None = None  # which of the window's own channels `marker` lies on


def window_detail(state: State, window: Window, points: int = LARGE) -> WindowDetail:
    serving, given = state.serving, state.labels.get(window.id)
    picture, labelled = draw_window(window, points), given.label if given else None
    if serving is None or not serving.accepts(window):
        return WindowDetail(picture, labelled)
    values = serving.stack([window])
    found = serving.model.assess(values)
    chances: dict[int, float] = defaultdict(float)
    for cluster, score in zip(serving.cluster_of_group.tolist(), found.scores[0], strict=True):
        chances[cluster] += float(score)
    assigned = serving.cluster_of_group[found.group[0]]
    ranked = sorted(chances, key=lambda cluster: (cluster != assigned, -chances[cluster]))
    mark = marker(serving.model, int(found.match_shapelet[0]), values[0], int(found.match_start[0]))
    layout = serving.version.channels
    return WindowDetail(
        picture,
        labelled,
        model=serving.version.number,
        likeliest=[
            Likely(id_, serving.names.get(id_), round(chances[id_], 4))
            for id_ in ranked[:LIKELIEST]
        ],
        novelty=round(float(found.novelty[0]), 4),
        novel=bool(found.novel[0]),
        marker=mark,
        marked=sorted(layout).index(layout[mark.channel]),
    )
