"""`/api/windows`: the latest assigned windows. Also the drawn form that other views share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from msgspec import Struct

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.model import NOVELTY_THRESHOLD
from seshapelets_stream.state.state import State
from seshapelets_stream.web.recent_assignments import RecentAssignment, RecentAssignments
from seshapelets_stream.web.views.downsample import Trace, trace
from seshapelets_stream.web.views.scored_sample import ScoredSample

LIST_POINTS = 1024  # points over all channels of a window in a list; few, since a list has many
DETAIL_POINTS = 8192  # the same for a window shown alone, where detail matters more than size


class DrawnWindow(Struct, frozen=True):
    """A window as the API sends it, with a downsampled trace for each channel."""

    id: str
    sensor: str | None
    ts: int
    source: RecordPosition | None
    points: int  # in each channel, before downsampling
    channels: tuple[str, ...]
    traces: list[Trace]


class Assigned(Struct, frozen=True):
    """A listed window, with its assignment."""

    window: DrawnWindow
    cluster: int
    label: str | None  # the cluster's present name
    confidence: float
    novelty: float
    novel: bool
    labelled: str | None  # the label that an operator gave this window


class Windows(Struct, frozen=True):
    """The body of `/api/windows`."""

    windows: list[Assigned]


@dataclass(frozen=True)
class Filter:
    """Which windows a request asks for. None matches any sensor or cluster."""

    sensor: str | None
    cluster: int | None
    novel: bool
    limit: int


def draw_window(window: Window, points: int = LIST_POINTS) -> DrawnWindow:
    """Downsample a window to about `points` points over all its channels.

    A channel gets at most a quarter of them, but is never cut to fewer than 32.
    """
    per_channel = max(32, min(points // len(window.values), points // 4))
    traces = [trace(series, per_channel) for series in window.values]
    identity = window.id, window.sensor, window.ts, window.source
    return DrawnWindow(*identity, window.values.shape[1], window.channels, traces)


def windows_view(
    state: State,
    recent_assignments: RecentAssignments,
    scored: Callable[[], ScoredSample | None],
    wanted: Filter,
) -> Windows:
    """Build `/api/windows` from this worker's assignments, newest first.

    If too few match, windows of the shared sample follow. `scored` is called only then, since
    scoring the sample is costly.
    """
    clusters = None
    if wanted.cluster is not None:
        clusters = {wanted.cluster}
        clusters |= {id_ for id_ in state.registry.merged if state.current_cluster(id_) in clusters}
    from_worker = recent_assignments.search(
        sensor=wanted.sensor, clusters=clusters, novel=wanted.novel
    )
    found: dict[tuple[str, RecordPosition | None], RecentAssignment] = {}
    for each in chain(from_worker, _sampled(scored, wanted)):
        found.setdefault((each.window.id, each.window.source), each)
        if len(found) == wanted.limit:
            break
    return Windows([_assigned(state, each) for each in found.values()])


def _sampled(
    make_scored: Callable[[], ScoredSample | None], wanted: Filter
) -> Iterator[RecentAssignment]:
    """Yield the matching windows of the scored sample as assignments, newest sampled first."""
    if scored := make_scored():
        found = scored.found
        columns = scored.cluster.tolist(), found.confidence.tolist(), found.novelty.tolist()
        for window, cluster, confidence, novelty in reversed(
            list(zip(scored.windows, *columns, strict=True))
        ):
            if (
                wanted.sensor in (None, window.sensor)
                and wanted.cluster in (None, cluster)
                and (novelty > NOVELTY_THRESHOLD or not wanted.novel)
            ):
                yield RecentAssignment(window, cluster, confidence, novelty)


def _assigned(state: State, recent: RecentAssignment) -> Assigned:
    cluster = state.current_cluster(recent.cluster)
    label_entry = state.labels.get(recent.window.id)
    return Assigned(
        window=draw_window(recent.window),
        cluster=cluster,
        label=state.serving.names.get(cluster) if state.serving else None,
        confidence=round(recent.confidence, 4),
        novelty=round(recent.novelty, 4),
        novel=recent.novelty > NOVELTY_THRESHOLD,
        labelled=label_entry.label if label_entry else None,
    )
