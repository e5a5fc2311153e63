"""The one way to fit a model."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.model import Model
from seshapelets_stream.method.options import MIN_POINTS, FitOptions
from seshapelets_stream.method.paper import fit_paper

MOST_FITTED = 2500  # windows; the affinity matrix grows with the square of this


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    groups: Ints  # of every window given


def fit_model(windows: Floats, labels: Ints, options: FitOptions) -> Fit:
    """Fit on finite, unnormalised float64 `windows` of shape (n_windows, n_channels, n_points).

    `labels` holds -1 or a class from 0 to c - 1, and each class at least once; c may be 0.
    Group g < c of the model is class g, and any later group is unnamed. One window is enough.
    The same arguments give the same model. Raises ValueError, with a message for users.
    """
    n_classes = int(labels.max()) + 1
    if windows.shape[2] < MIN_POINTS:
        raise ValueError(f"windows need at least {MIN_POINTS} points, not {windows.shape[2]}")
    if options.n_clusters is not None and options.n_clusters < n_classes:
        raise ValueError(f"n_clusters is {options.n_clusters}, but {n_classes} classes have labels")
    rows, rest = np.split(_fitting_order(labels, options.seed), [max(MOST_FITTED, n_classes)])
    groups = np.empty(len(windows), np.int64)
    model, groups[rows] = fit_paper(windows[rows], labels[rows], options)
    if len(rest):
        groups[rest] = model.assess(windows[rest]).group
    return Fit(model, groups)


def _fitting_order(labels: Ints, seed: int) -> Ints:
    """A shuffle that starts with one window of each class, and then the other labelled ones."""
    order = np.random.default_rng(seed).permutation(len(labels))
    priority = np.ones(len(labels), np.int64)
    priority[np.unique(labels[order], return_index=True)[1]] = 0
    priority[labels[order] == UNLABELLED] = 2
    return order[np.argsort(priority, kind="stable")]
