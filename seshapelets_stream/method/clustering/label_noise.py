"""What the other labels say of each label."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, one_hot, softmax

PENALTY = 0.1  # of the points' total variance
SHARPNESSES = (1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 12.0)
PLAIN_MARGIN = 0.6  # of scores that run from about 0 to 1
WRONG_SHARE = 0.05  # allowed for when choosing a sharpness, so that wrong labels do not blunt it


@dataclass(frozen=True, eq=False)
class LabelNoise:
    """An entry for each window."""

    doubt: Floats  # 0 to 1; above a half, the others prefer another class
    rival: Ints  # the likeliest class besides its label; -1 where that cannot be judged

    @classmethod
    def none(cls, n_windows: int) -> "LabelNoise":
        return cls(np.zeros(n_windows), np.full(n_windows, UNLABELLED))


def estimate_label_noise(points: Floats, labels: Ints) -> LabelNoise:
    """Judge each label by a ridge fit that leaves it out. A class's only label is not judged."""
    doubts, rows = LabelNoise.none(len(labels)), np.flatnonzero(labels != UNLABELLED)
    peers = np.bincount(labels[rows])[labels[rows]]
    if labels.max() < 1 or peers.max() < 2:
        return doubts
    labelled, classes = points[rows].astype(np.float64), labels[rows]
    scores = _left_out_scores(labelled, one_hot(classes))
    # Again without the plainly wrong labels, which cast doubt on their sound neighbours.
    wrong = (scores.max(axis=1) - scores[np.arange(len(rows)), classes] > PLAIN_MARGIN) & (
        peers > 3
    )
    targets = one_hot(np.where(wrong, scores.argmax(axis=1), classes), scores.shape[1])
    scores = _left_out_scores(labelled, targets)[peers > 1]
    rows, peers = rows[peers > 1], peers[peers > 1]
    own = np.arange(len(rows)), labels[rows]

    def likelihood(shares: Floats) -> float:
        return float(np.log(shares[own] + WRONG_SHARE / shares.shape[1]).sum())

    shares = max((softmax(sharpness * scores) for sharpness in SHARPNESSES), key=likelihood)
    given, shares[own] = shares[own], -1
    against = shares.max(axis=1)
    # With few peers, a label may differ from them only because its class is varied.
    doubts.doubt[rows] = against / (against + given + 1e-300) * (1 - 1 / peers**2)
    doubts.rival[rows] = shares.argmax(axis=1)
    return doubts


def _left_out_scores(points: Floats, targets: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    penalty = PENALTY * centred.var(axis=0).sum() + 1e-9
    solved = np.linalg.solve(centred.T @ centred + penalty * np.eye(points.shape[1]), centred.T)
    leverage = np.einsum("ij,ji->i", centred, solved) + 1 / len(points)
    residuals = targets - targets.mean(axis=0) - centred @ (solved @ targets)
    scores: Floats = targets - residuals / np.maximum(1 - leverage, 1e-9)[:, None]
    return scores
