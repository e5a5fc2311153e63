"""One refresh, from labels and sample to a candidate model. Slow, and free of side effects."""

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

RANDOM_LABELS = 20  # an operator's first labels are a few of each class, however common it is
DOUBTED = 0.5  # above this, the other labels prefer another class


def refresh(job: RefreshJob) -> CandidateModel:
    layout = _layout(job)
    labels = [each for each in job.labels if channels_match(each.window.channels, layout)]
    labelled = {each.window.id: each.window for each in labels}
    sample = [
        each
        for each in sorted(job.sample, key=_by_content)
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

    options = replace(job.options, random_labels=len(labels) >= RANDOM_LABELS)
    if options.n_clusters is not None:
        options = replace(options, n_clusters=max(options.n_clusters, len(classes)))
    attempt = FitAttempt.of(values, given, options)
    if job.previous_models and (
        held := find_anchors(job.previous_models[0], labels, sample, attempt.seen.group)
    ):
        given[list(held)] = list(held.values())
        attempt = FitAttempt.of(values, given, options)
    if job.previous_models and options.method == "default" and options.n_clusters is None:
        merged = find_emerging(job.previous_models, windows, sampled_at, attempt.seen.group)
        attempt = attempt.with_emerging(merged)
    fit, groups = attempt.fit, attempt.seen.group
    matched_ids = match_clusters(job, classes, windows, sampled_at, groups, fit.model.n_groups)
    names = {cluster: label for label, cluster in job.named.items()}
    spoken = [*classes, *(names.get(-1 if c is None else c) for c in matched_ids[len(classes) :])]
    said = [spoken[group] for group in groups[: len(labels)]]
    return CandidateModel(
        model=dump_model(fit.model),
        channels=layout,
        classes=classes,
        matched_ids=matched_ids,
        sizes=tuple(np.bincount(groups, minlength=fit.model.n_groups).tolist()),
        rejection_reason=rejection_reason(job.previous_models[0], labels, said)
        if job.previous_models
        else None,
        doubts=tuple(
            LabelDoubt(each.serial, classes[fit.rival[row]], round(float(fit.doubt[row]), 3))
            for row, each in enumerate(labels)
            if fit.doubt[row] > DOUBTED and 0 <= fit.rival[row] < len(classes)
        ),
        stage_seconds=fit.stage_seconds,
    )


def _by_content(each: SampledWindow) -> tuple[int, float]:
    """So that a fit does not depend on ids, or on how Kafka interleaved the partitions."""
    return zlib.crc32(each.window.values.tobytes()), each.at


def _layout(job: RefreshJob) -> Channels:
    """The labels decide which channels count; without any, most of the sample does."""
    windows = [each.window for each in job.labels] or [each.window for each in job.sample]
    return Counter(window.channels for window in windows).most_common(1)[0][0]


def warm_up() -> None:
    """Load the kernels, or on a new machine compile them, before a refresh has to wait for it."""
    values = np.random.default_rng(0).normal(size=(8, 1, 32))
    fit_model(values, np.array([0, 1, *[UNLABELLED] * 6]), FitOptions()).model.assess(values)
