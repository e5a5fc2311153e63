"""`/api/windows`: the latest windows, drawn small."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from msgspec import Struct

from seshapelets_stream.messages.record import Source
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State
from seshapelets_stream.web.recent_assignments import Sighting, Trail
from seshapelets_stream.web.views.downsample import Trace, trace
from seshapelets_stream.web.views.scored_sample import Survey

SMALL = 1024  # points of a window in a list, over all its channels
LARGE = 8192


class Drawn(Struct, frozen=True):
    id: str
    sensor: str | None
    ts: int
    source: Source | None
    points: int
    channels: tuple[str, ...]
    traces: list[Trace]


class Assigned(Struct, frozen=True):
    window: Drawn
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


def drawn(window: Window, points: int = SMALL) -> Drawn:
    each = max(32, min(points // len(window.values), points // 4))
    traces = [trace(series, each) for series in window.values]
    about = window.id, window.sensor, window.ts, window.source
    return Drawn(*about, window.values.shape[1], window.channels, traces)


def windows(
    state: State, trail: Trail, survey: Callable[[], Survey | None], wanted: Filter
) -> Windows:
    """This worker's own, newest first. If those are too few, the shared sample's follow."""
    merged, clusters = state.registry.merged, None
    if wanted.cluster is not None:
        clusters = {wanted.cluster, *(old for old in merged if merged[old] == wanted.cluster)}
    own = trail.search(sensor=wanted.sensor, clusters=clusters, novel=wanted.novel)
    found: dict[tuple[str, Source | None], Sighting] = {}
    for each in chain(own, _sampled(survey, wanted)):
        found.setdefault((each.window.id, each.window.source), each)
        if len(found) == wanted.limit:
            break
    return Windows([_assigned(state, each) for each in found.values()])


def _sampled(make_survey: Callable[[], Survey | None], wanted: Filter) -> Iterator[Sighting]:
    if survey := make_survey():
        found = survey.found
        columns = survey.cluster.tolist(), found.confidence.tolist(), found.novelty.tolist()
        for window, cluster, confidence, novelty in reversed(
            list(zip(survey.windows, *columns, strict=True))
        ):
            if (
                wanted.sensor in (None, window.sensor)
                and wanted.cluster in (None, cluster)
                and (novelty > 1 or not wanted.novel)
            ):
                yield Sighting(window, cluster, confidence, novelty)


def _assigned(state: State, seen: Sighting) -> Assigned:
    cluster = state.registry.merged.get(seen.cluster, seen.cluster)
    given = state.labels.get(seen.window.id)
    return Assigned(
        window=drawn(seen.window),
        cluster=cluster,
        label=state.serving.names.get(cluster) if state.serving else None,
        confidence=round(seen.confidence, 4),
        novelty=round(seen.novelty, 4),
        novel=seen.novelty > 1,
        labelled=given.label if given else None,
    )
