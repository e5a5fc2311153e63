"""`/api/window`: one window, with the serving model's present assessment of it."""

from collections import defaultdict

from msgspec import Struct

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.lengths import segment_origin
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.marker import Marker, marker
from seshapelets_stream.web.views.spectrum import PlotKind, Spectra, best_plot, window_spectra
from seshapelets_stream.web.views.window_list import DETAIL_POINTS, DrawnWindow, draw_window

N_LIKELIEST = 3  # clusters listed for a window: few enough to draw beside it


class Likely(Struct, frozen=True):
    """A cluster that a window may belong to, with the probability that it does."""

    cluster: int
    label: str | None
    probability: float


class WindowDetail(Struct, frozen=True):
    """The body of `/api/window`, and one item of `/api/suggestions`."""

    window: DrawnWindow
    labelled: str | None  # the label that an operator gave this window
    # These stay empty if there is no model, or it does not accept the window's channels.
    model: int | None = None
    likeliest: list[Likely] = []
    novelty: float | None = None
    novel: bool = False
    marker: Marker | None = None
    marked: int | None = None  # which of the window's own channels `marker` lies on
    # What to compare it with: the likeliest named clusters, then unnamed ones if those are too few.
    candidates: list[Likely] = []
    # These need no model.
    spectra: Spectra = Spectra([], [])
    best_plot: PlotKind = "waveform"  # the more readable of the two


def window_detail(state: State, window: Window, points: int = DETAIL_POINTS) -> WindowDetail:
    """Score `window` with the serving model, and draw it in about `points` points.

    The assigned cluster is listed first. A cluster's probability is the sum over its groups.
    """
    serving, label_entry = state.serving, state.labels.get(window.id)
    drawn, labelled = draw_window(window, points), label_entry.label if label_entry else None
    spectra, plot = window_spectra(window.values, points), best_plot([window.values])
    if serving is None or not serving.accepts(window):
        return WindowDetail(drawn, labelled, spectra=spectra, best_plot=plot)
    assessment = serving.assess([window])
    values = serving.matched_segments([window], assessment.segment_start)
    probabilities: dict[int, float] = defaultdict(float)
    for cluster, score in zip(serving.cluster_of_group.tolist(), assessment.scores[0], strict=True):
        probabilities[cluster] += float(score)
    assigned = serving.cluster_of_group[assessment.group[0]]
    ranked = sorted(
        probabilities, key=lambda cluster: (cluster != assigned, -probabilities[cluster])
    )
    likely = [Likely(id_, serving.names.get(id_), round(probabilities[id_], 4)) for id_ in ranked]
    shapelet, start = int(assessment.match_shapelet[0]), int(assessment.match_start[0])
    kept = serving.model.lengths == "keep"
    origin = int(segment_origin(assessment, drawn.points)[0]) if kept else None
    window_marker = marker(serving.model, shapelet, values[0], start, drawn.points, origin)
    layout = serving.version.channels
    return WindowDetail(
        drawn,
        labelled,
        spectra=spectra,
        best_plot=plot,
        model=serving.version.number,
        likeliest=likely[:N_LIKELIEST],
        candidates=sorted(likely, key=lambda each: each.label is None)[:N_LIKELIEST],
        novelty=round(float(assessment.novelty[0]), 4),
        novel=bool(assessment.novel[0]),
        marker=window_marker,
        # A window's channels are sorted by name, but the model's may be in another order.
        marked=sorted(layout).index(layout[window_marker.channel]),
    )
