"""Builds the daemon's status from the state and from counts of windows."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.messages.status import ClusterStatus, Status
from seshapelets_stream.method.model.lengths import distorted
from seshapelets_stream.state.state import State


def status_of(
    state: State, counts: Mapping[int, int], means: Mapping[int, tuple[float, float]]
) -> Status:
    """Return the status of `state`, with a row for each cluster of the serving model.

    By cluster id, `counts` holds numbers of windows, and `means` the mean novelty and confidence.
    """
    serving = state.serving
    labels = Counter(each.label for each in state.labels.values())
    windows: Counter[int] = Counter()
    for cluster, count in list(counts.items()):
        windows[state.current_cluster(cluster)] += count
    names = {cluster: serving.names.get(cluster) for cluster in serving.clusters} if serving else {}
    likely, idle = (serving.likely_names, serving.idle_cluster) if serving else ({}, None)
    return Status(
        model=serving.version.number if serving else None,
        labels=len(state.labels),
        labels_in_model=state.labels_in_model,
        trainer=False,
        clusters=[
            replace(
                ClusterStatus(id_, name, windows[id_], labels[name or ""], *means.get(id_, ())),
                likely=likely.get(id_),
                idle=id_ == idle,
                severity=state.registry.severities.get(name or "", "normal"),
            )
            for id_, name in names.items()
        ],
        pinned=state.registry.pinned is not None,
        shapelets=serving.model.n_shapelets if serving else 0,
        labels_waiting=len(state.waiting),
        sample=len(state.sample),
        labels_given=len({each.span or id_ for id_, each in state.labels.items()}),
        points=serving.model.n_points if serving else None,
        resampled=_count_resampled(state),
    )


def _count_resampled(state: State) -> int:
    """Count the labelled and sampled windows whose length the serving model changes notably."""
    if (serving := state.serving) is None:
        return 0
    windows = [each.window for each in state.labels.values()]
    windows += [each.window for each in state.sample.values() if each.window.id not in state.labels]
    points = np.array([each.values.shape[1] for each in windows if serving.accepts(each)])
    return len(distorted(serving.model, points))


def sample_counts(state: State) -> Counter[int]:
    """Count the sampled windows in each cluster, by running the serving model on the sample."""
    serving = state.serving
    if serving is None:
        return Counter()
    windows = [each.window for each in state.sample.values() if serving.accepts(each.window)]
    return Counter(serving.predict(windows).cluster.tolist() if windows else ())
