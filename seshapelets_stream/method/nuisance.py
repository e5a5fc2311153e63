"""Whether level and amplitude merely differ from sensor to sensor, and mean nothing."""

import numpy as np
from scipy.stats import rankdata

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, group_means
from seshapelets_stream.method.neighbours import Neighbours
from seshapelets_stream.method.normalise import TINY, Moments

MOST_COMPARED = 300  # windows
ALIKE = 3  # neighbours in shape
TIED = 0.5  # a rank correlation with those neighbours that leaves no suspicion
SCATTER = (0.05, 0.35)  # shares of the variance within classes: from no suspicion, to full
SPREAD = (0.1, 0.3)  # likewise, of levels or gains, in deviations; less than this does no harm


def nuisance(shapes: Floats, own: Moments, labels: Ints) -> Floats:
    """For each channel, 0 to 1. `shapes` are the features of the normalised windows.

    It is high only if level or amplitude varies, and neither goes with shape or with label.
    """
    rows = np.flatnonzero(labels != UNLABELLED)
    spare_labels = len(rows) - int(labels.max()) - 1
    if spare_labels < 1:
        return np.zeros(own.level.shape[1])
    ranks = rankdata(np.hstack(own)[:MOST_COMPARED], axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / (ranks.std(axis=0) + TINY)
    alike = Neighbours.of(shapes[:MOST_COMPARED], ALIKE).rows
    untied = 1 - (ranks * ranks[alike].mean(axis=1)).mean(axis=0) / TIED
    measures = np.hstack([own.level, np.log(own.deviation + 1e-3 * own.deviation.mean(0) + TINY)])
    measures -= measures.mean(axis=0)
    # A measure that never varies explains nothing.
    within = measures[rows] - group_means(measures[rows], labels[rows])[labels[rows]]
    share = (np.square(within).sum(axis=0) / spare_labels + TINY) / (measures.var(axis=0) + TINY)
    suspicion = np.clip(untied, 0, 1) * np.interp(share, SCATTER, (0, 1))
    level_spread, gain_spread = measures.std(axis=0).reshape(2, -1)
    spread = np.maximum(level_spread / (own.deviation.mean(axis=0) + TINY), gain_spread)
    by_channel: Floats = suspicion.reshape(2, -1).min(axis=0) * np.interp(spread, SPREAD, (0, 1))
    return by_channel
