"""`/api/windows`: the latest windows, drawn small."""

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

SMALL = 1024  # points of a window in a list, over all its channels
LARGE = 8192


class DrawnWindow(Struct, frozen=True):
    id: str
    sensor: str | None
    ts: int
    source: RecordPosition | None
    points: int
    channels: tuple[str, ...]
    traces: list[Trace]


class Assigned(Struct, frozen=True):
    window: DrawnWindow
    cluster: int
    label: str | None  # the cluster's name today
    confidence: float
    novelty: float
    novel: bool
    labelled: str | None  # what an operator said of this window


class Windows(Struct, frozen=True):
    windows: list[Assigned]


@dataclass(frozen=True)
class Filter:
    sensor: str | None
    cluster: int | None
    novel: bool
    limit: int


def draw_window(window: Window, points: int = SMALL) -> DrawnWindow:
    each = max(32, min(points // len(window.values), points // 4))
    traces = [trace(series, each) for series in window.values]
    about = window.id, window.sensor, window.ts, window.source
    return DrawnWindow(*about, window.values.shape[1], window.channels, traces)


def windows_view(
    state: State,
    recent_assignments: RecentAssignments,
    scored: Callable[[], ScoredSample | None],
    wanted: Filter,
) -> Windows:
    """This worker's own, newest first. If those are too few, the shared sample's follow."""
    clusters = None
    if wanted.cluster is not None:
        clusters = {wanted.cluster}
        clusters |= {id_ for id_ in state.registry.merged if state.current_cluster(id_) in clusters}
    own = recent_assignments.search(sensor=wanted.sensor, clusters=clusters, novel=wanted.novel)
    found: dict[tuple[str, RecordPosition | None], RecentAssignment] = {}
    for each in chain(own, _sampled(scored, wanted)):
        found.setdefault((each.window.id, each.window.source), each)
        if len(found) == wanted.limit:
            break
    return Windows([_assigned(state, each) for each in found.values()])


def _sampled(
    make_scored: Callable[[], ScoredSample | None], wanted: Filter
) -> Iterator[RecentAssignment]:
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


def _assigned(state: State, seen: RecentAssignment) -> Assigned:
    cluster = state.current_cluster(seen.cluster)
    given = state.labels.get(seen.window.id)
    return Assigned(
        window=draw_window(seen.window),
        cluster=cluster,
        label=state.serving.names.get(cluster) if state.serving else None,
        confidence=round(seen.confidence, 4),
        novelty=round(seen.novelty, 4),
        novel=seen.novelty > NOVELTY_THRESHOLD,
        labelled=given.label if given else None,
    )
