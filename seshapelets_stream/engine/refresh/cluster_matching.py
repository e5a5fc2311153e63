"""Which cluster each group of a new model continues, judged by the windows that they share."""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.engine.refresh.job import Job
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.state.serving_model import Serving

STRANGER = -1
LEAST_SHARED = 0.3  # of the group's windows, and of the cluster's
# A pattern that has drifted leaves its old windows and labels behind as small islands.
ISLAND = 0.25  # of the size of the rest
SETTLED_SAMPLE = 200  # a model fitted on fewer may have lumped patterns together


def inherit(
    job: Job,
    classes: Sequence[str],
    windows: Sequence[Window],
    sampled_at: Floats,
    groups: Ints,
    n_groups: int,
) -> tuple[int | None, ...]:
    """None for a group that is new. `sampled_at` is NaN for labelled windows."""
    heirs: list[int | None] = [job.named.get(label) for label in classes]
    heirs += [None] * (n_groups - len(heirs))
    # Older models too, so that a cluster which one refresh missed comes back under its own id.
    for ancestor in job.ancestors:
        if None in heirs and ancestor.reads(windows[0]):
            before = _familiar_clusters(ancestor, windows)
            _match(heirs, groups, before)
            if ancestor is job.ancestors[0] and ancestor.version.sample_size >= SETTLED_SAMPLE:
                _follow_drift(heirs, len(classes), groups, before, sampled_at)
    return tuple(heirs)


def _familiar_clusters(ancestor: Serving, windows: Sequence[Window]) -> Ints:
    verdicts = ancestor.judge(windows)
    return np.where(verdicts.novel, STRANGER, verdicts.cluster)


def _match(heirs: list[int | None], groups: Ints, before: Ints) -> None:
    """Pair groups that have no id with ids that have no group, largest overlap first."""
    pairs, counts = np.unique(np.column_stack([groups, before]), axis=0, return_counts=True)
    for index in np.argsort(-counts, kind="stable"):
        group, cluster = pairs[index].tolist()
        if cluster != STRANGER and heirs[group] is None and cluster not in heirs:
            larger = max(np.sum(groups == group), np.sum(before == cluster))
            if counts[index] >= LEAST_SHARED * larger:
                heirs[group] = cluster


def _follow_drift(
    heirs: list[int | None], n_classes: int, groups: Ints, before: Ints, sampled_at: Floats
) -> None:
    """Keep a cluster whole when its past has come apart from its present."""
    sampled = ~np.isnan(sampled_at)
    for group in range(n_classes, len(heirs)):
        own = sampled & (groups == group)
        if heirs[group] is not None or not own.any():
            continue
        clusters, counts = np.unique(before[own], return_counts=True)
        cluster = int(clusters[counts.argmax()])
        if cluster not in heirs or counts.max() < own.sum() / 2:
            continue
        holders = [index for index, heir in enumerate(heirs) if heir == cluster]
        mine, theirs = sampled_at[own], sampled_at[sampled & np.isin(groups, holders)]
        if _is_past_of(mine, theirs) or _is_past_of(theirs, mine):
            heirs[group] = cluster


def _is_past_of(island: Floats, rest: Floats) -> bool:
    if len(island) > ISLAND * len(rest):
        return False
    return len(island) == 0 or bool(np.quantile(island, 0.9) < np.quantile(rest, 0.5))
