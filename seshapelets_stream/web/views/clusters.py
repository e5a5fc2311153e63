"""`/api/clusters`: each cluster, and what its windows look like."""

from collections import Counter
from functools import partial

from msgspec import Struct

from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.cluster_profile import ClusterProfile, cluster_profile
from seshapelets_stream.web.views.downsample import Trace, envelope, trace
from seshapelets_stream.web.views.marker import Marker
from seshapelets_stream.web.views.scored_sample import ScoredSample

NEW_FOR = 3600.0  # seconds
_POINTS = 256


class Plot(Struct, frozen=True):
    channel: int
    typical: list[Trace]
    low: Trace
    high: Trace


class Cluster(Struct, frozen=True):
    cluster: int
    label: str | None
    labels: int
    sampled: int
    found: int | None  # when a refresh discovered it, if the kept models show that
    new: bool
    typical: list[str] = []  # ids
    marker: Marker | None = None
    plots: list[Plot] = []


class Clusters(Struct, frozen=True):
    model: int | None = None
    channels: tuple[str, ...] = ()
    points: int = 0
    clusters: list[Cluster] = []


def clusters_view(
    state: State,
    scored: ScoredSample | None,
    now: float,
    channel: int | None,
    only: int | None = None,
) -> Clusters:
    """Each is drawn on `channel`, or else on its shapelet's. `only` one is drawn on them all."""
    serving = state.serving
    if serving is None:
        return Clusters()
    labels, found = Counter(each.label for each in state.labels.values()), _discoveries(state)
    sampled = Counter(scored.cluster.tolist() if scored else ())
    listed = []
    for id_ in serving.clusters:
        if only not in (None, id_):
            continue
        name, at = serving.names.get(id_), found.get(id_)
        new = at is not None and now - at < NEW_FOR
        facts = id_, name, labels[name or ""], sampled[id_], round(1000 * at) if at else None, new
        seen = (
            scored.once(("portrait", id_), partial(cluster_profile, scored, id_))
            if scored
            else None
        )
        if seen is None:
            listed.append(Cluster(*facts))
            continue
        chosen = channel if channel is not None and channel < len(seen.low) else seen.marker.channel
        plots = [_plot(seen, each) for each in ([chosen] if only is None else range(len(seen.low)))]
        listed.append(Cluster(*facts, [each.id for each in seen.windows], seen.marker, plots))
    version = serving.version
    return Clusters(version.number, version.channels, serving.model.n_points, listed)


def _plot(seen: ClusterProfile, channel: int) -> Plot:
    typical = [trace(window[channel], _POINTS) for window in seen.typical]
    return Plot(channel, typical, *envelope(seen.low[channel], seen.high[channel], _POINTS))


def _discoveries(state: State) -> dict[int, float]:
    """When each cluster appeared that neither the oldest kept model nor a label brought."""
    known: set[int] = set()
    found: dict[int, float] = {}
    for number in sorted(state.models):
        version = state.models[number]
        if known:
            found |= dict.fromkeys(
                set(version.clusters[len(version.classes) :]) - known, version.at
            )
        known.update(version.clusters)
    return found
