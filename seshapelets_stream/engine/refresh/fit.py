"""Runs one refresh, from labels and sample to a candidate model. Slow, and has no side effects."""

import zlib
from collections import Counter
from dataclasses import replace
from statistics import median_low

import numpy as np

from seshapelets_stream.engine.refresh.cluster_matching import match_clusters
from seshapelets_stream.engine.refresh.drift_anchors import find_anchors
from seshapelets_stream.engine.refresh.emerging_clusters import (
    FitAttempt,
    drop_rare_novel,
    find_emerging,
)
from seshapelets_stream.engine.refresh.gate import rejection_reason
from seshapelets_stream.engine.refresh.job import CandidateModel, RefreshJob
from seshapelets_stream.messages.window import Channels, channels_match
from seshapelets_stream.method.arrays import UNLABELLED
from seshapelets_stream.method.fitting import fit_model
from seshapelets_stream.method.model.serialisation import dump_model
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.state.entries import LabelDoubt, SampledWindow
from seshapelets_stream.state.serving_model import stack

# Labels. From this many on they are treated as a random sample, so that a region with none suggests
# a new pattern. An operator's first labels are a few of each class, however common it is, and would
# make a common class look like two.
MIN_RANDOM_LABELS = 20
# Doubt, from 0 to 1. Above this the other labels prefer another class, and the label is reported.
DOUBT_THRESHOLD = 0.5


def refresh(job: RefreshJob) -> CandidateModel:
    """Fit a candidate model, match its groups to cluster ids, and put it through the gate.

    The fit is repeated if a drifted class needs anchors, or if a cluster may be emerging. Raises
    ValueError if the windows cannot be fitted.
    """
    layout = _channel_layout(job)
    labels = [each for each in job.labels if channels_match(each.window.channels, layout)]
    labelled = {each.window.id: each.window for each in labels}
    sample = [
        each
        for each in sorted(job.sample, key=_content_order)
        if channels_match(each.window.channels, layout)
        and not (each.window.id in labelled and each.window.same_signal(labelled[each.window.id]))
    ]
    if job.previous_models:
        sample = drop_rare_novel(job.previous_models[0], sample)
    windows = [each.window for each in labels] + [each.window for each in sample]
    values = stack(windows, layout, median_low(window.values.shape[1] for window in windows))
    classes = tuple(dict.fromkeys(each.label for each in labels))
    given = np.array([classes.index(each.label) for each in labels] + [UNLABELLED] * len(sample))
    sampled_at = np.array([np.nan] * len(labels) + [each.at for each in sample])

    options = replace(job.options, random_labels=len(labels) >= MIN_RANDOM_LABELS)
    if options.n_clusters is not None:
        options = replace(options, n_clusters=max(options.n_clusters, len(classes)))
    attempt = FitAttempt.of(values, given, options)
    if job.previous_models and (
        anchors := find_anchors(job.previous_models[0], labels, sample, attempt.assessment.group)
    ):
        given[list(anchors)] = list(anchors.values())
        attempt = FitAttempt.of(values, given, options)
    if job.previous_models and options.method == "default" and options.n_clusters is None:
        emerging = find_emerging(job.previous_models, windows, sampled_at, attempt.assessment.group)
        attempt = attempt.with_emerging(emerging)
    fit, groups = attempt.fit, attempt.assessment.group
    matched_ids = match_clusters(job, classes, windows, sampled_at, groups, fit.model.n_groups)
    names = {cluster: label for label, cluster in job.named.items()}
    group_names = [
        *classes,
        *(names.get(-1 if c is None else c) for c in matched_ids[len(classes) :]),
    ]
    predicted_names = [group_names[group] for group in groups[: len(labels)]]
    return CandidateModel(
        model=dump_model(fit.model),
        channels=layout,
        classes=classes,
        matched_ids=matched_ids,
        sizes=tuple(np.bincount(groups, minlength=fit.model.n_groups).tolist()),
        rejection_reason=rejection_reason(job.previous_models[0], labels, predicted_names)
        if job.previous_models
        else None,
        doubts=tuple(
            LabelDoubt(each.serial, classes[fit.rival[row]], round(float(fit.doubt[row]), 3))
            for row, each in enumerate(labels)
            if fit.doubt[row] > DOUBT_THRESHOLD and 0 <= fit.rival[row] < len(classes)
        ),
        stage_seconds=fit.stage_seconds,
    )


def _content_order(each: SampledWindow) -> tuple[int, float]:
    """Return a sort key that makes a fit independent of ids and of how partitions interleaved."""
    return zlib.crc32(each.window.values.tobytes()), each.at


def _channel_layout(job: RefreshJob) -> Channels:
    """Return the channels to fit: the commonest among the labels, or with none, in the sample."""
    windows = [each.window for each in job.labels] or [each.window for each in job.sample]
    return Counter(window.channels for window in windows).most_common(1)[0][0]


def warm_up() -> None:
    """Load the kernels, or on a new machine compile them, before a refresh has to wait for it."""
    values = np.random.default_rng(0).normal(size=(8, 1, 32))
    fit_model(values, np.array([0, 1, *[UNLABELLED] * 6]), FitOptions()).model.assess(values)
