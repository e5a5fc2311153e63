"""Detection of wrong labels, by leave-one-out ridge regression.

Each label is predicted from all the others. This only reports doubt: the fit still uses every
label.
"""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, one_hot, softmax

# As a share of the points' total variance. With much less, a few labels in many dimensions are
# overfitted; with much more, the scores of all classes look alike.
RIDGE_PENALTY = 0.1
# Inverse softmax temperatures, from unsure to nearly certain. The one with the highest likelihood
# turns the scores into probabilities (temperature scaling).
SHARPNESSES = (1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 12.0)
# A label is clearly wrong if another class scores this much higher. Scores run from about 0 to 1,
# so a smaller margin would also catch correct labels near a boundary.
WRONG_LABEL_MARGIN = 0.6
# The share of labels assumed wrong when choosing a sharpness. Without it, a few wrong labels would
# force a low sharpness on all the others.
WRONG_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class LabelNoise:
    """How likely each window's label is to be wrong. The arrays have an entry for each window."""

    doubt: Floats  # 0 to 1; above 0.5, the other labels favour another class
    rival: Ints  # the likeliest class besides its label; -1 where no label was checked

    @classmethod
    def none(cls, n_windows: int) -> "LabelNoise":
        """The result for windows of which no label was checked."""
        return cls(np.zeros(n_windows), np.full(n_windows, UNLABELLED))


def estimate_label_noise(points: Floats, labels: Ints) -> LabelNoise:
    """Check each label against a ridge regression that leaves it out.

    A class's only label is not checked, and none is unless there are two classes.
    """
    noise, rows = LabelNoise.none(len(labels)), np.flatnonzero(labels != UNLABELLED)
    class_size = np.bincount(labels[rows])[labels[rows]]
    if labels.max() < 1 or class_size.max() < 2:
        return noise
    labelled, classes = points[rows].astype(np.float64), labels[rows]
    scores = _left_out_scores(labelled, one_hot(classes))
    # Fit again with the clearly wrong labels corrected: they cast doubt on correct ones nearby.
    wrong = (scores.max(axis=1) - scores[np.arange(len(rows)), classes] > WRONG_LABEL_MARGIN) & (
        class_size > 3
    )
    targets = one_hot(np.where(wrong, scores.argmax(axis=1), classes), scores.shape[1])
    scores = _left_out_scores(labelled, targets)[class_size > 1]
    rows, class_size = rows[class_size > 1], class_size[class_size > 1]
    at_label = np.arange(len(rows)), labels[rows]

    def likelihood(shares: Floats) -> float:
        return float(np.log(shares[at_label] + WRONG_SHARE / shares.shape[1]).sum())

    shares = max((softmax(sharpness * scores) for sharpness in SHARPNESSES), key=likelihood)
    given, shares[at_label] = shares[at_label], -1
    against = shares.max(axis=1)
    # Discount small classes: a label may differ from a few others just because its class varies.
    noise.doubt[rows] = against / (against + given + 1e-300) * (1 - 1 / class_size**2)
    noise.rival[rows] = shares.argmax(axis=1)
    return noise


def _left_out_scores(points: Floats, targets: Floats) -> Floats:
    """Predict each row's `targets` by a ridge regression on all the other rows.

    One fit is enough: a leave-one-out residual is the ordinary one divided by 1 - leverage.
    """
    centred = points - points.mean(axis=0)
    penalty = RIDGE_PENALTY * centred.var(axis=0).sum() + 1e-9
    solved = np.linalg.solve(centred.T @ centred + penalty * np.eye(points.shape[1]), centred.T)
    leverage = np.einsum("ij,ji->i", centred, solved) + 1 / len(points)
    residuals = targets - targets.mean(axis=0) - centred @ (solved @ targets)
    scores: Floats = targets - residuals / np.maximum(1 - leverage, 1e-9)[:, None]
    return scores
