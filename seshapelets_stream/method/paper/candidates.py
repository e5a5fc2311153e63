"""The paper's candidate shapelets: k-means centres of the subsequences that FindChain picks."""

from collections.abc import Iterable, Iterator

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.clustering.kmeans import kmeans
from seshapelets_stream.method.shapelets.chain import best_chains
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.views import View

# The paper's beta: k-means centres for each subsequence of a chain. Above 1, so that selection has
# more candidates than it keeps.
CENTRES_PER_LINK = 2


def candidates_by_chain_size(
    windows: Floats, length: int, sizes: Iterable[int], seed: int
) -> Iterator[tuple[int, list[Shapelet]]]:
    """Yield each chain size k that fits in a window, with up to 2k candidates for each channel.

    At least one of `sizes` must fit.
    """
    fitting = [k for k in sizes if k * length <= windows.shape[2]]
    by_channel = np.ascontiguousarray(windows.swapaxes(0, 1))
    chains = np.array([[best_chains(x, length, max(fitting)) for x in c] for c in by_channel])
    rows = np.arange(len(windows))[:, None, None]
    for k in fitting:
        found = []
        for channel, series in enumerate(by_channel):
            pieces = series[rows, chains[channel, :, k - 1, :k, None] + np.arange(length)]
            centres, _ = kmeans(pieces.reshape(-1, length), CENTRES_PER_LINK * k, seed)
            found += [Shapelet(centre, View(channel)) for centre in centres]
        yield k, found
