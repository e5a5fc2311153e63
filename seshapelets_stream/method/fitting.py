"""The entry point for fitting a model, by either method.

It checks the input, picks a bounded subset of the windows to fit on, and assigns the rest with the
fitted model.
"""

from dataclasses import dataclass, replace

import numpy as np

from seshapelets_stream.method.arrays import MAX_VALUE, UNLABELLED, Floats, Ints, rank_in_group
from seshapelets_stream.method.clustering.label_noise import LabelNoise
from seshapelets_stream.method.default.discovery import MAX_UNNAMED_GROUPS
from seshapelets_stream.method.default.fit import fit_default
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.normalise import moments
from seshapelets_stream.method.options import MIN_POINTS, FitOptions
from seshapelets_stream.method.paper.fit import fit_paper
from seshapelets_stream.method.stopwatch import Stopwatch

MAX_FIT_WINDOWS = 3000  # windows; the neighbour search grows with the square of this
MAX_FIT_LABELS = 2000  # labelled windows that go first; leaves room for unlabelled ones
# A window with this many times the median number of copies is a real pattern, such as a stuck
# sensor. A replayed recording repeats all its windows about equally.
COMMON_COPIES_RATIO = 10
MAX_COPIES = 40  # copies kept of such a window: enough to form a group, too few to dominate


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of a fit. Each array has an entry for every window given."""

    model: Model
    groups: Ints
    doubt: Floats  # 0 to 1: how strongly the other labels contradict this window's label
    rival: Ints  # the likeliest other class; -1, with a doubt of 0, if no label was checked
    stage_seconds: dict[str, float]  # always the keys in `stopwatch.STAGES`


def fit_model(windows: Floats, labels: Ints, options: FitOptions) -> Fit:
    """Fit a model, and give every window a group.

    `windows` is finite, unnormalised float64, of shape (n_windows, n_channels, n_points). One
    window is enough. `labels` holds -1 or a class from 0 to c - 1, and each class at least once; c
    may be 0. Group g < c of the model is class g, and any later group is unnamed.

    The same arguments give the same model. Raises ValueError, with a message for users.
    """
    windows = np.require(windows, np.float64, ["C", "A", "W"])
    _check(windows, labels, options)
    rows = _fitting_order(labels, options.seed)
    if options.method == "default":
        rows = _without_repeats(windows, labels, rows)
    rows, stopwatch = rows[: max(MAX_FIT_WINDOWS, labels.max() + 1)], Stopwatch()
    method = fit_default if options.method == "default" else fit_paper
    groups, noise = labels.astype(np.int64), LabelNoise.none(len(labels))
    model, groups[rows], fitted_noise = method(windows[rows], labels[rows], options, stopwatch)
    noise.doubt[rows], noise.rival[rows] = fitted_noise.doubt, fitted_noise.rival
    model = replace(model, loudest=moments(windows).deviation.max(axis=0))
    if len(rest := np.flatnonzero(groups == UNLABELLED)):
        groups[rest] = model.assess(windows[rest]).group
    return Fit(model, groups, noise.doubt, noise.rival, stopwatch.seconds)


def _check(windows: Floats, labels: Ints, options: FitOptions) -> None:
    if windows.ndim != 3 or 0 in windows.shape[:2] or labels.shape != windows.shape[:1]:
        raise ValueError(f"cannot fit windows of shape {windows.shape} to labels of {labels.shape}")
    if windows.shape[2] < MIN_POINTS:
        raise ValueError(f"windows need at least {MIN_POINTS} points, not {windows.shape[2]}")
    if not -MAX_VALUE <= windows.min() <= windows.max() <= MAX_VALUE:
        raise ValueError(f"windows must be finite, and within ±{MAX_VALUE:g}")
    n_classes = int(labels.max()) + 1
    if labels.min() < UNLABELLED or len(np.unique(labels[labels != UNLABELLED])) != n_classes:
        raise ValueError("labels must be -1, or classes numbered from 0 without a gap")
    if options.n_clusters is not None and options.n_clusters < n_classes:
        raise ValueError(f"n_clusters is {options.n_clusters}, but {n_classes} classes have labels")


def _fitting_order(labels: Ints, seed: int) -> Ints:
    """Shuffle the rows, and order them so that those to fit on come first.

    The order is one window of each class, the other labelled windows up to `MAX_FIT_LABELS`, the
    unlabelled windows, and then any remaining labelled ones.
    """
    order = np.random.default_rng(seed).permutation(len(labels))
    priority = np.minimum(rank_in_group(labels[order]), 1)
    priority[labels[order] == UNLABELLED] = 2
    order = order[np.argsort(priority, kind="stable")]
    n_labels = int((labels != UNLABELLED).sum())
    first = min(n_labels, max(MAX_FIT_LABELS, labels.max() + 1))
    return np.concatenate([order[:first], order[n_labels:], order[first:n_labels]])


def _without_repeats(windows: Floats, labels: Ints, rows: Ints) -> Ints:
    """Drop from `rows` the unlabelled windows that are exact copies of an earlier one.

    Copies would be each other's nearest neighbours, and look like a group of their own. Up to
    `MAX_COPIES` stay if the window is unusually common, or if there are very few distinct windows.
    """
    id_of_hash: dict[int, int] = {}
    ids = np.array(
        [id_of_hash.setdefault(hash(windows[row].tobytes()), len(id_of_hash)) for row in rows]
    )
    copies = np.bincount(ids)
    common = (copies >= COMMON_COPIES_RATIO * np.median(copies)) | (
        len(copies) <= MAX_UNNAMED_GROUPS
    )
    allowed = np.where(common, MAX_COPIES, 1)[ids]
    kept: Ints = rows[(rank_in_group(ids) < allowed) | (labels[rows] != UNLABELLED)]
    return kept
