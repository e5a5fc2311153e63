"""`/api/activity`: each cluster's share of the stream, and where it is heading."""

from typing import Literal

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.state.state import State
from seshapelets_stream.web.timeline import ClusterCounts

Trend = Literal["rising", "falling", "steady"]

_MIN_WINDOWS, _MIN_SLOTS = 300, 3
_MIN_CHANGE = 0.02  # of all windows
_MIN_SCORE = 3.0  # standard errors


class ClusterActivity(Struct, frozen=True):
    cluster: int
    share: float  # of the latest windows
    trend: Trend | None  # None until there is enough to compare
    windows: list[int]  # in each slot


class Activity(Struct, frozen=True):
    start: int
    step: int
    windows: list[int]
    clusters: list[ClusterActivity]


def activity_view(counts_by_slot: ClusterCounts, state: State) -> Activity:
    total = np.array([slot.total() for slot in counts_by_slot.counts])
    series: dict[int, Ints] = {}
    for slot, counts in enumerate(counts_by_slot.counts):
        for cluster, count in counts.items():
            series.setdefault(state.current_cluster(cluster), np.zeros_like(total))[slot] += count
    latest, clusters = _latest(total), []
    for id_, own in sorted(series.items()):
        share = round(float(own[latest].sum() / total[latest].sum()), 4)
        clusters.append(ClusterActivity(id_, share, _trend(own, total), own.tolist()))
    return Activity(
        1000 * counts_by_slot.start, 1000 * counts_by_slot.step, total.tolist(), clusters
    )


def _latest(total: Ints) -> Ints:
    """The last slots, enough of them for a steady figure."""
    busy = np.flatnonzero(total)[::-1]
    enough = 1 + int(np.searchsorted(total[busy].cumsum(), _MIN_WINDOWS))
    return busy[: max(enough, _MIN_SLOTS)]


def _trend(own: Ints, total: Ints) -> Trend | None:
    """The last third of the slots that have windows, against those before."""
    busy = np.flatnonzero(total)
    if len(busy) < _MIN_SLOTS:
        return None
    before, after = np.split(busy, [len(busy) - len(busy) // 3])
    change = own[after].sum() / total[after].sum() - own[before].sum() / total[before].sum()
    share = own.sum() / total.sum()
    error = np.sqrt(share * (1 - share) * (1 / total[after].sum() + 1 / total[before].sum()))
    if abs(change) < max(_MIN_CHANGE, _MIN_SCORE * error):
        return "steady"
    return "rising" if change > 0 else "falling"
