"""Keeps cluster ids stable: finds the cluster that each group of a new model continues.

A class keeps the id of its name. Other groups get theirs by greedy matching on the windows that
they share with the clusters of earlier models.
"""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.engine.refresh.job import RefreshJob
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.state.serving_model import ServingModel

UNMATCHED = -1  # in place of a cluster id, for a window that the earlier model finds novel
# The overlap needed to continue a cluster, as a share of the group's windows and of the cluster's.
# Lower passes ids to unrelated groups; higher issues new ids whenever a border moves.
MIN_SHARED = 0.3
# A drifting pattern leaves its old windows and labels behind as a small separate group. This bounds
# that group's size, as a share of the rest; a larger one counts as a pattern of its own.
MAX_REMNANT_RATIO = 0.25
# Sampled windows. A model fitted on fewer may have lumped patterns together, so it is not used to
# follow drift or to detect emerging clusters.
MIN_RELIABLE_SAMPLE = 200


def match_clusters(
    job: RefreshJob,
    classes: Sequence[str],
    windows: Sequence[Window],
    sampled_at: Floats,
    groups: Ints,
    n_groups: int,
) -> tuple[int | None, ...]:
    """Return the cluster id that each group continues, or None for a group that is new.

    `groups` is the new model's group for each window. `sampled_at` is NaN for labelled windows.
    """
    matched_ids: list[int | None] = [job.named.get(label) for label in classes]
    matched_ids += [None] * (n_groups - len(matched_ids))
    # Older models too, so that a cluster which one refresh missed comes back under its own id.
    for previous in job.previous_models:
        if None in matched_ids and previous.accepts(windows[0]):
            before = _previous_clusters(previous, windows)
            _match_by_overlap(matched_ids, groups, before)
            if (
                previous is job.previous_models[0]
                and previous.version.sample_size >= MIN_RELIABLE_SAMPLE
            ):
                _rejoin_drifted(matched_ids, len(classes), groups, before, sampled_at)
    return tuple(matched_ids)


def _previous_clusters(previous: ServingModel, windows: Sequence[Window]) -> Ints:
    """Return each window's cluster under an earlier model, or UNMATCHED where it is novel."""
    predictions = previous.predict(windows)
    return np.where(predictions.novel, UNMATCHED, predictions.cluster)


def _match_by_overlap(matched_ids: list[int | None], groups: Ints, before: Ints) -> None:
    """Pair groups that have no id with ids that have no group, largest overlap first.

    This greedy matching updates `matched_ids` in place. `before` holds the earlier clusters.
    """
    pairs, counts = np.unique(np.column_stack([groups, before]), axis=0, return_counts=True)
    for index in np.argsort(-counts, kind="stable"):
        group, cluster = pairs[index].tolist()
        if cluster != UNMATCHED and matched_ids[group] is None and cluster not in matched_ids:
            larger = max(np.sum(groups == group), np.sum(before == cluster))
            if counts[index] >= MIN_SHARED * larger:
                matched_ids[group] = cluster


def _rejoin_drifted(
    matched_ids: list[int | None], n_classes: int, groups: Ints, before: Ints, sampled_at: Floats
) -> None:
    """Give one id to both parts of a cluster that drift has split into old and recent windows.

    An unmatched group shares an id that is already taken if at least half of its sampled windows
    had that id, and one of the two parts is a small, old remnant of the other.
    """
    sampled = ~np.isnan(sampled_at)
    for group in range(n_classes, len(matched_ids)):
        own = sampled & (groups == group)
        if matched_ids[group] is not None or not own.any():
            continue
        clusters, counts = np.unique(before[own], return_counts=True)
        cluster = int(clusters[counts.argmax()])
        if cluster not in matched_ids or counts.max() < own.sum() / 2:
            continue
        matched_groups = [index for index, matched in enumerate(matched_ids) if matched == cluster]
        own_times, matched_times = (
            sampled_at[own],
            sampled_at[sampled & np.isin(groups, matched_groups)],
        )
        if _is_old_remnant(own_times, matched_times) or _is_old_remnant(matched_times, own_times):
            matched_ids[group] = cluster


def _is_old_remnant(remnant: Floats, rest: Floats) -> bool:
    """Whether `remnant` is much smaller than `rest`, and older. Both hold times of sampling."""
    if len(remnant) > MAX_REMNANT_RATIO * len(rest):
        return False
    return len(remnant) == 0 or bool(np.quantile(remnant, 0.9) < np.quantile(rest, 0.5))
