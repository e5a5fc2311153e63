"""`/api/activity`: each cluster's share of the stream, and whether that is rising or falling."""

from typing import Literal

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.state.state import State
from seshapelets_stream.web.timeline import ClusterCounts

Trend = Literal["rising", "falling", "steady"]

# The fewest windows and non-empty slots that a share is taken over, where there are that many.
# Fewer make it noisy, and more make it lag. A trend needs as many slots, to split them in thirds.
_MIN_WINDOWS, _MIN_SLOTS = 300, 3
# As a share of all windows. A smaller change is 'steady', even where a fast stream makes it
# statistically significant.
_MIN_CHANGE = 0.02
_MIN_Z_SCORE = 3.0  # standard errors, so that sampling noise seldom shows as a trend


class ClusterActivity(Struct, frozen=True):
    """One cluster's window counts over time, with its present share and its trend."""

    cluster: int
    share: float  # of the latest windows
    trend: Trend | None  # None until there is enough to compare
    windows: list[int]  # in each slot


class Activity(Struct, frozen=True):
    """The body of `/api/activity`."""

    start: int  # of the first slot
    step: int  # milliseconds in a slot
    windows: list[int]  # in each slot, over all clusters
    clusters: list[ClusterActivity]


def activity_view(counts_by_slot: ClusterCounts, state: State) -> Activity:
    """Build `/api/activity`. A merged cluster's windows count for the one that it joined."""
    total = np.array([slot.total() for slot in counts_by_slot.counts])
    series: dict[int, Ints] = {}
    for slot, counts in enumerate(counts_by_slot.counts):
        for cluster, count in counts.items():
            series.setdefault(state.current_cluster(cluster), np.zeros_like(total))[slot] += count
    latest, clusters = _latest_slots(total), []
    for id_, in_cluster in sorted(series.items()):
        share = round(float(in_cluster[latest].sum() / total[latest].sum()), 4)
        clusters.append(ClusterActivity(id_, share, _trend(in_cluster, total), in_cluster.tolist()))
    return Activity(
        1000 * counts_by_slot.start, 1000 * counts_by_slot.step, total.tolist(), clusters
    )


def _latest_slots(total: Ints) -> Ints:
    """Return the indices of the newest non-empty slots, enough of them for a stable share."""
    occupied = np.flatnonzero(total)[::-1]
    enough = 1 + int(np.searchsorted(total[occupied].cumsum(), _MIN_WINDOWS))
    return occupied[: max(enough, _MIN_SLOTS)]


def _trend(in_cluster: Ints, total: Ints) -> Trend | None:
    """Return a cluster's trend, by a two-proportion z-test, or None with too few slots.

    It compares the cluster's share in the last third of the non-empty slots with that in the rest.
    """
    occupied = np.flatnonzero(total)
    if len(occupied) < _MIN_SLOTS:
        return None
    before, after = np.split(occupied, [len(occupied) - len(occupied) // 3])
    change = (
        in_cluster[after].sum() / total[after].sum()
        - in_cluster[before].sum() / total[before].sum()
    )
    share = in_cluster.sum() / total.sum()
    standard_error = np.sqrt(
        share * (1 - share) * (1 / total[after].sum() + 1 / total[before].sum())
    )
    if abs(change) < max(_MIN_CHANGE, _MIN_Z_SCORE * standard_error):
        return "steady"
    return "rising" if change > 0 else "falling"
