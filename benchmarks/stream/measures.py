"""How well a run of cluster ids follows the classes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.stream.replay import LABELS_EVERY, Replay
from seshapelets_stream.method.arrays import Ints

SETTLED = 3 * LABELS_EVERY  # windows, by when the first labels have come and been learned
RECENT = 10  # windows of the new class


@dataclass(frozen=True)
class Measures:
    ari: list[float]  # in each quarter of the stream
    found_after: int | None  # windows of the new class, until it has a cluster
    false_clusters: int
    id_changes: int


def measure(stream: Replay, clusters: Ints) -> Measures:
    quarters = np.array_split(np.arange(len(stream)), 4)
    return Measures(
        [adjusted_rand_score(stream.classes[rows], clusters[rows]) for rows in quarters],
        _found_after(stream, clusters),
        _false_clusters(stream, clusters),
        _id_changes(stream, clusters),
    )


def _found_after(stream: Replay, clusters: Ints) -> int | None:
    """Until most of its last windows share a cluster that is no other class's home."""
    rows = np.flatnonzero(stream.classes == stream.new_class)
    for count in range(RECENT, len(rows) + 1):
        recent = rows[count - RECENT : count]
        cluster, span = _commonest(clusters[recent]), slice(recent[-1] - LABELS_EVERY, recent[-1])
        others = set(stream.classes[span].tolist()) - {stream.new_class}
        homes = {_commonest(clusters[span][stream.classes[span] == each]) for each in others}
        if np.mean(clusters[recent] == cluster) >= 0.7 and cluster not in homes:
            return count
    return None


def _false_clusters(stream: Replay, clusters: Ints) -> int:
    """Ids that came after the start, for a class that had one already."""
    ids, firsts = np.unique(clusters, return_index=True)
    seen, false = set(), 0
    for first, cluster in sorted(zip(firsts, ids, strict=True)):
        owner = _commonest(stream.classes[clusters == cluster])
        false += bool(first >= SETTLED and owner in seen)
        if first >= SETTLED or cluster in clusters[SETTLED:]:
            seen.add(owner)
    return false


def _id_changes(stream: Replay, clusters: Ints) -> int:
    """How often the id that held most of a class, in a hundred windows, gave way to another."""
    changes = 0
    for each in set(stream.classes.tolist()) - {stream.new_class}:
        homes = []
        for start in range(SETTLED, len(stream), LABELS_EVERY):
            block = slice(start, start + LABELS_EVERY)
            own = clusters[block][stream.classes[block] == each]
            if len(own) >= 5 and np.mean(own == _commonest(own)) > 0.6:
                homes.append(_commonest(own))
        changes += sum(before != after for before, after in pairwise(homes))
    return changes


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
