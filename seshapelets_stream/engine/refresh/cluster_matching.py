"""Which cluster each group of a new model continues, judged by the windows that they share."""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.engine.refresh.job import RefreshJob
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.state.serving_model import ServingModel

UNMATCHED = -1
MIN_SHARED = 0.3  # of the group's windows, and of the cluster's
# A pattern that has drifted leaves its old windows and labels behind as small islands.
ISLAND = 0.25  # of the size of the rest
MIN_RELIABLE_SAMPLE = 200  # a model fitted on fewer may have lumped patterns together


def match_clusters(
    job: RefreshJob,
    classes: Sequence[str],
    windows: Sequence[Window],
    sampled_at: Floats,
    groups: Ints,
    n_groups: int,
) -> tuple[int | None, ...]:
    """None for a group that is new. `sampled_at` is NaN for labelled windows."""
    matched_ids: list[int | None] = [job.named.get(label) for label in classes]
    matched_ids += [None] * (n_groups - len(matched_ids))
    # Older models too, so that a cluster which one refresh missed comes back under its own id.
    for previous in job.previous_models:
        if None in matched_ids and previous.accepts(windows[0]):
            before = _familiar_clusters(previous, windows)
            _match(matched_ids, groups, before)
            if (
                previous is job.previous_models[0]
                and previous.version.sample_size >= MIN_RELIABLE_SAMPLE
            ):
                _follow_drift(matched_ids, len(classes), groups, before, sampled_at)
    return tuple(matched_ids)


def _familiar_clusters(previous: ServingModel, windows: Sequence[Window]) -> Ints:
    predictions = previous.predict(windows)
    return np.where(predictions.novel, UNMATCHED, predictions.cluster)


def _match(matched_ids: list[int | None], groups: Ints, before: Ints) -> None:
    """Pair groups that have no id with ids that have no group, largest overlap first."""
    pairs, counts = np.unique(np.column_stack([groups, before]), axis=0, return_counts=True)
    for index in np.argsort(-counts, kind="stable"):
        group, cluster = pairs[index].tolist()
        if cluster != UNMATCHED and matched_ids[group] is None and cluster not in matched_ids:
            larger = max(np.sum(groups == group), np.sum(before == cluster))
            if counts[index] >= MIN_SHARED * larger:
                matched_ids[group] = cluster


def _follow_drift(
    matched_ids: list[int | None], n_classes: int, groups: Ints, before: Ints, sampled_at: Floats
) -> None:
    """Keep a cluster whole when its past has come apart from its present."""
    sampled = ~np.isnan(sampled_at)
    for group in range(n_classes, len(matched_ids)):
        own = sampled & (groups == group)
        if matched_ids[group] is not None or not own.any():
            continue
        clusters, counts = np.unique(before[own], return_counts=True)
        cluster = int(clusters[counts.argmax()])
        if cluster not in matched_ids or counts.max() < own.sum() / 2:
            continue
        holders = [index for index, matched in enumerate(matched_ids) if matched == cluster]
        mine, theirs = sampled_at[own], sampled_at[sampled & np.isin(groups, holders)]
        if _is_past_of(mine, theirs) or _is_past_of(theirs, mine):
            matched_ids[group] = cluster


def _is_past_of(island: Floats, rest: Floats) -> bool:
    if len(island) > ISLAND * len(rest):
        return False
    return len(island) == 0 or bool(np.quantile(island, 0.9) < np.quantile(rest, 0.5))
