"""The entry point for fitting a model, by either method.

It checks the input, sets the idle windows aside, picks a bounded subset of the others to fit on,
and assigns the rest with the fitted model.
"""

from dataclasses import dataclass, replace

import numpy as np

from seshapelets_stream.method.arrays import MAX_VALUE, UNLABELLED, Floats, Ints, rank_in_group
from seshapelets_stream.method.clustering.fleet import Fleet
from seshapelets_stream.method.clustering.label_noise import LabelNoise
from seshapelets_stream.method.default.discovery import MAX_UNNAMED_GROUPS
from seshapelets_stream.method.default.fit import fit_default
from seshapelets_stream.method.idle_detection import bounds_from_limits, detect_idle
from seshapelets_stream.method.model.idle import IdleBounds, IdleRule
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.normalise import Moments, moments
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


def fit_model(
    windows: Floats, labels: Ints, options: FitOptions, fleet: Fleet | None = None
) -> Fit:
    """Fit a model, and give every window a group.

    `windows` is finite, unnormalised float64, of shape (n_windows, n_channels, n_points). One
    window is enough. `labels` holds -1 or a class from 0 to c - 1, and each class at least once; c
    may be 0. Group g < c of the model is class g, and any later group is unnamed. `fleet` has each
    window's sensor and time, if they are known; the paper's method ignores it.

    The same arguments give the same model. Raises ValueError, with a message for users.
    """
    windows = np.require(windows, np.float64, ["C", "A", "W"])
    _check(windows, labels, options)
    fleet, own = fleet or Fleet.unknown(len(labels)), moments(windows)
    bounds = _idle_bounds(windows, own, labels, options)
    if bounds is None or not 0 < bounds.hold(own).sum() < len(labels):
        return _fit_running(windows, labels, options, fleet)
    return _fit_with_idle(windows, labels, options, fleet, bounds)


def _idle_bounds(
    windows: Floats, own: Moments, labels: Ints, options: FitOptions
) -> IdleBounds | None:
    if options.idle:
        return bounds_from_limits(options.idle, windows.shape[1])
    # "normalised" says that amplitude means nothing.
    detects = options.method == "default" and options.scaling != "normalised"
    return detect_idle(windows, own, labels) if detects else None


def _fit_running(windows: Floats, labels: Ints, options: FitOptions, fleet: Fleet) -> Fit:
    """Fit a model with no idle rule, on at most `MAX_FIT_WINDOWS` of the windows."""
    rows = _fitting_order(labels, options.seed)
    if options.method == "default":
        rows = _without_repeats(windows, labels, rows)
    rows, stopwatch = rows[: max(MAX_FIT_WINDOWS, labels.max() + 1)], Stopwatch()
    groups, noise = labels.astype(np.int64), LabelNoise.none(len(labels))
    given = windows[rows], labels[rows], options, stopwatch
    model, groups[rows], fitted_noise = (
        fit_default(*given, fleet.take(rows)) if options.method == "default" else fit_paper(*given)
    )
    noise.doubt[rows], noise.rival[rows] = fitted_noise.doubt, fitted_noise.rival
    model = replace(model, loudest=moments(windows).deviation.max(axis=0), lengths=options.lengths)
    if len(rest := np.flatnonzero(groups == UNLABELLED)):
        groups[rest] = model.assess(windows[rest]).group
    return Fit(model, groups, noise.doubt, noise.rival, stopwatch.seconds)


def _fit_with_idle(
    windows: Floats, labels: Ints, options: FitOptions, fleet: Fleet, bounds: IdleBounds
) -> Fit:
    """Fit on the running windows alone, and add a rule that gives all idle ones one group.

    That is the commonest class with only idle labels, which has no centroid, or else a last group.
    A class with running labels does not name it, since a labelled spell may include a stop.
    """
    idle, known, n_classes = bounds.hold(moments(windows)), labels != UNLABELLED, labels.max() + 1
    rows, classes = np.flatnonzero(~idle), np.unique(labels[~idle & known])
    idle_labels = labels[known & ~np.isin(labels, classes)]
    renumbered = np.where(known[rows], np.searchsorted(classes, labels[rows]), UNLABELLED)
    if options.n_clusters is not None:
        left_out = n_classes - len(classes) + (not len(idle_labels))
        options = replace(options, n_clusters=max(options.n_clusters - left_out, len(classes), 1))
    fit = _fit_running(windows[rows], renumbered, options, fleet.take(rows))
    n_groups = n_classes + fit.model.n_groups - len(classes)
    numbers = np.concatenate([classes, np.arange(n_classes, n_groups)])
    rule = IdleRule(
        bounds, int(np.bincount(idle_labels).argmax() if len(idle_labels) else n_groups)
    )
    model = fit.model.renumbered(numbers, int(max(n_groups, rule.group + 1)))
    groups, noise = np.where(known, labels, rule.group), LabelNoise.none(len(labels))
    groups[rows], noise.doubt[rows] = numbers[fit.groups], fit.doubt
    noise.rival[rows] = np.where(fit.rival == UNLABELLED, UNLABELLED, numbers[fit.rival])
    return Fit(replace(model, idle=rule), groups, noise.doubt, noise.rival, fit.stage_seconds)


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
