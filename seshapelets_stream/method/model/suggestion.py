"""Which windows are most worth labelling next."""

from itertools import chain

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, squared_distances
from seshapelets_stream.method.model.model import Assessment, Model

MAX_CONSIDERED = 2000  # windows; the work of covering them grows with the square of this
NEIGHBOURHOOD = 0.05  # the share of the windows that one label is taken to speak for
NOVEL_FOR_EACH_PICK = 5  # fewer novel windows than this are strays, not a pattern
NOVEL_TURN = 3  # they get at most one pick in this many
SAME_WINDOW = 1e-3  # a squared distance in the embedding


def suggest(model: Model, windows: Floats, n: int) -> Ints:
    """Up to `n` distinct rows of `windows`, best first. Pass only windows that have no label.

    First come a few that stand for the novel windows, then those nearest to the model's own
    questions, and then whichever cover the most doubt.
    """
    if n < 0:
        raise ValueError(f"n must be at least 0, not {n}")
    if (n := min(n, len(windows))) == 0:
        return np.zeros(0, np.int64)
    found = model.assess(windows)
    novel = np.flatnonzero(found.novel)
    n_novel = min(len(novel) // NOVEL_FOR_EACH_PICK, -(-n // NOVEL_TURN))
    picks = dict.fromkeys(chain(_covering(found, novel, n_novel), _answering(model, found)))
    rest = np.setdiff1d(np.arange(len(windows)), list(picks))
    return np.array([*picks, *_covering(found, rest, n - len(picks))][:n], np.int64)


def _answering(model: Model, found: Assessment) -> list[int]:
    """The window nearest to each question."""
    asked = model.centroids.softening(model.questions).astype(np.float64) @ model.centroids.metric
    squared = squared_distances(asked, found.embedding)
    # Where the fitted windows are offered, one that is missing has been labelled or skipped.
    order = np.argsort(squared.min(axis=1) > SAME_WINDOW, kind="stable")
    rows: list[int] = squared.argmin(axis=1)[order].tolist()
    return rows


def _covering(found: Assessment, rows: Ints, n: int) -> list[int]:
    """`n` of `rows`: each the one with most doubt round it that no earlier pick covers."""
    if n <= 0:
        return []
    rows = np.random.default_rng(0).permutation(rows)[: max(MAX_CONSIDERED, n)]
    points = (found.embedding[rows] - found.embedding[rows].mean(axis=0)).astype(np.float32)
    squared = squared_distances(points, points[:MAX_CONSIDERED])
    likeness = np.exp(-squared / (np.quantile(squared[:200], NEIGHBOURHOOD) + 1e-6))
    doubt = (1 - found.confidence[rows] + 0.01)[:MAX_CONSIDERED].astype(np.float32)
    picks: list[int] = []
    for _ in range(n):
        gains = likeness @ doubt
        gains[picks] = -1
        picks.append(int(gains.argmax()))
        doubt *= 1 - likeness[picks[-1]]
    return [int(rows[pick]) for pick in picks]
