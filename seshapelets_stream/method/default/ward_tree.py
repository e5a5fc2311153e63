"""Ward's tree over the windows, with how well each branch is cut off in the neighbour graph."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.clustering.neighbours import MAX_NEIGHBOURS, Neighbours

DIMENSIONS = 32
SMOOTHING_STEPS = 2


@dataclass(frozen=True, eq=False)
class WardTree:
    """Arrays with an entry for each branch: single windows first, and the root last."""

    points: Floats  # of the windows, each averaged with its neighbours to quieten noise
    order: Ints  # the windows, so arranged that each branch is a run
    start: Ints
    size: Ints
    children: Ints  # -1 for a single window
    links: Floats  # the weight of all links that its windows have
    outward: Floats  # of those that leave it
    inward: Floats  # of those across the strongest of the splits inside it

    @classmethod
    def of(cls, points: Floats, neighbours: Neighbours) -> "WardTree":
        graph, n_windows = neighbours.affinity(MAX_NEIGHBOURS), len(points)
        for _ in range(SMOOTHING_STEPS):
            points = graph @ points / graph.sum(axis=1)[:, None]
        points = points @ np.linalg.eigh(points.T @ points)[1][:, -DIMENSIONS:]
        merges = linkage(points, "ward")
        order = leaves_list(merges)
        children = np.vstack([np.full((n_windows, 2), -1), merges[:, :2]]).astype(np.int64)
        size = np.concatenate([np.ones(n_windows), merges[:, 3]]).astype(np.int64)
        start = np.concatenate([np.argsort(order), np.zeros(n_windows - 1, np.int64)])
        links = np.concatenate([graph.sum(axis=1), np.zeros(n_windows - 1)])
        outward, inward = links.copy(), np.zeros(len(size))
        arranged = graph[order][:, order].astype(np.float32).toarray()
        for branch, (a, b) in enumerate(children[n_windows:].tolist(), n_windows):
            block = arranged[start[a] : start[a] + size[a], start[b] : start[b] + size[b]]
            across = float(block.sum())
            start[branch], links[branch] = min(start[a], start[b]), links[a] + links[b]
            outward[branch] = max(outward[a] + outward[b] - 2 * across, 0)
            inward[branch] = max(across, inward[a], inward[b])
        return cls(points, order, start, size, children, links, outward, inward)

    def rows(self, branch: int) -> Ints:
        return self.order[self.start[branch] : self.start[branch] + self.size[branch]]

    def count(self, marked: Bools) -> Ints:
        """How many marked windows each branch holds."""
        before = np.concatenate([[0], np.cumsum(marked[self.order])])
        counts: Ints = before[self.start + self.size] - before[self.start]
        return counts
