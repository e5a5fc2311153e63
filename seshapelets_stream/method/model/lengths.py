"""Matches windows of another length than the model's without resampling, so frequencies stay.

A longer window is cut into *segments* of the model's length, and their results are pooled. A
shorter one is repeated until it has that length. Sliding the shapelets along the whole window would
not do: a best match improves with the length, so its distances would not be those of the fit.
"""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.model.model import Assessment, Model
from seshapelets_stream.method.normalise import resample
from seshapelets_stream.method.options import Lengths

# Resampling by up to this share of the length is not worth a warning: it moves frequencies no more
# than a motor's speed varies with its load.
LENGTH_TOLERANCE = 0.02


def to_length(windows: Floats, n_points: int, lengths: Lengths, start: int | None = None) -> Floats:
    """Bring the last axis to `n_points`: by resampling, or with "keep" as one segment.

    A longer window's segment begins at `start`, and is by default its middle.
    """
    own = windows.shape[-1]
    if lengths == "resample" or own == n_points:
        return resample(windows, n_points)
    if own < n_points:
        return windows[..., np.arange(n_points) % own]
    start = (own - n_points) // 2 if start is None else start
    return windows[..., start : start + n_points]


def assess_any_length(model: Model, windows: Floats) -> Assessment:
    """As `Model.assess`, for windows that share any one length. It follows `model.lengths`."""
    own, n_points = windows.shape[2], model.n_points
    if model.lengths == "resample" or own <= n_points:
        return model.assess(to_length(windows, n_points, model.lengths))
    # The fewest segments that cover the window. They overlap where they do not divide it.
    starts = np.linspace(0, own - n_points, -(-own // n_points)).round().astype(np.int64)
    segments = windows[:, :, starts[:, None] + np.arange(n_points)].swapaxes(1, 2)
    return _pooled(model.assess(segments.reshape(-1, *segments.shape[2:])), starts)


def _pooled(found: Assessment, starts: Ints) -> Assessment:
    """Pool the results of each window's segments, which are consecutive rows of `found`.

    Probabilities and distances are averaged, but a window is as novel as its most novel segment.
    Idle segments count only if all are idle, since a whole window with any running part is not.
    """
    shape = -1, len(starts)
    idle, groups = found.idle.reshape(shape), found.group.reshape(shape)
    counted, rows = ~idle | idle.all(axis=1, keepdims=True), np.arange(len(idle))

    def mean(column: Floats) -> Floats:
        by_window = column.reshape(*idle.shape, -1) * counted[:, :, None]
        means: Floats = by_window.sum(axis=1) / counted.sum(axis=1, keepdims=True)
        return means

    scores = mean(found.scores)
    # The window takes its group, and its match, from one segment: of those whose group has the
    # highest mean probability, the one that its marker fits best.
    support = np.where(counted, scores[rows[:, None], groups], -1.0)
    fit = found.distances[np.arange(groups.size), found.match_shapelet].reshape(shape)
    best = np.where(support == support.max(axis=1, keepdims=True), fit, np.inf).argmin(axis=1)
    chosen = rows * len(starts) + best
    group = found.group[chosen]
    return Assessment(
        distances=mean(found.distances),
        group=group,
        # The only group of a model has a probability of 1, but not such a confidence.
        confidence=scores[rows, group] if scores.shape[1] > 1 else mean(found.confidence)[:, 0],
        novelty=found.novelty.reshape(shape).max(axis=1),
        match_shapelet=found.match_shapelet[chosen],
        match_start=found.match_start[chosen],
        match_length=found.match_length[chosen],
        scores=scores,
        embedding=mean(found.embedding),
        idle=found.idle[chosen],
        segment_start=starts[best],
    )


def segment_origin(found: Assessment, own_points: Ints | int) -> Ints:
    """For a model that keeps lengths, the point of each window at which its match's segment begins.

    It is negative where most of the match lies in a repetition of a shorter window.
    """
    middle = found.match_start + found.match_length // 2
    return np.asarray(found.segment_start - middle // own_points * own_points, np.int64)


def own_matches(model: Model, found: Assessment, own_points: Ints | int) -> tuple[Ints, Ints]:
    """Return the start and length of each match in the points of its own window."""
    start: Ints = found.match_start
    end: Ints = start + found.match_length
    if model.lengths == "resample":
        start = (start * own_points // model.n_points).astype(np.int64)
        end = -(-end * own_points // model.n_points).astype(np.int64)
    else:
        origin = segment_origin(found, own_points)
        start, end = np.maximum(origin + start, 0), np.minimum(origin + end, own_points)
    return start, end - start


def distorted(model: Model, own_points: Ints) -> Ints:
    """Return those of these lengths that the model resamples by more than LENGTH_TOLERANCE."""
    if model.lengths == "keep":
        return own_points[:0]
    return own_points[np.abs(own_points - model.n_points) > LENGTH_TOLERANCE * model.n_points]


def resampling_advice(what: str, own_points: Ints, n_points: int, option: str) -> str:
    """Word the warning that `what`, of these lengths, are resampled. `option` avoids that."""
    low, high = own_points.min(), own_points.max()
    given = f"{low}" if low == high else f"{low} to {high}"
    return (
        f"{what} of {given} points are resampled to the model's {n_points}, which shifts their "
        f"frequencies. If the sampling rate is the same, use {option}"
    )
