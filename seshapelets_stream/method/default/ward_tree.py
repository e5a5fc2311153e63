"""Hierarchical clustering of the windows by Ward linkage, with graph cut weights for each branch.

The weights are those of edges in the k-nearest-neighbour graph. `discovery.py` uses them to tell
how well a branch is separated from the other windows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.clustering.neighbours import MAX_NEIGHBOURS, Neighbours

MAX_DIMENSIONS = 32  # principal components kept for the linkage; more add mostly noise and time
SMOOTHING_STEPS = 2  # rounds of averaging with neighbours; many more would blur nearby groups


@dataclass(frozen=True, eq=False)
class WardTree:
    """A Ward dendrogram, and how strongly each branch is connected in the neighbour graph.

    `points` and `order` have an entry for each window. The other arrays have one for each branch:
    single windows first, every parent after its children, and the root last.
    """

    points: Floats  # the windows' points, averaged with their neighbours to reduce noise
    order: Ints  # the rows in leaf order, in which each branch is contiguous
    start: Ints  # where the branch begins in `order`
    size: Ints  # how many windows it holds
    children: Ints  # its two sub-branches; -1 for a single window
    links: Floats  # the weight of all its windows' edges (its volume)
    outward: Floats  # the weight of the edges that leave it (its cut)
    inward: Floats  # the largest weight of edges between two sibling branches inside it

    @classmethod
    def of(cls, points: Floats, neighbours: Neighbours) -> "WardTree":
        """Build the tree on graph-smoothed `points`. Memory is quadratic in the windows."""
        graph, n_windows = neighbours.affinity(MAX_NEIGHBOURS), len(points)
        for _ in range(SMOOTHING_STEPS):
            points = graph @ points / graph.sum(axis=1)[:, None]
        points = points @ np.linalg.eigh(points.T @ points)[1][:, -MAX_DIMENSIONS:]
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
        """The row numbers of the windows in `branch`."""
        return self.order[self.start[branch] : self.start[branch] + self.size[branch]]

    def count(self, marked: Bools) -> Ints:
        """How many marked windows each branch holds."""
        before = np.concatenate([[0], np.cumsum(marked[self.order])])
        counts: Ints = before[self.start + self.size] - before[self.start]
        return counts
