"""One refresh, from labels and sample to a candidate model. Slow, and free of side effects."""

import zlib
from collections import Counter
from dataclasses import replace
from statistics import median_low

import numpy as np

from seshapelets_stream.engine.refresh.cluster_matching import inherit
from seshapelets_stream.engine.refresh.drift_anchors import anchors
from seshapelets_stream.engine.refresh.emerging_clusters import (
    Attempt,
    suspects,
    without_forerunners,
)
from seshapelets_stream.engine.refresh.gate import objection
from seshapelets_stream.engine.refresh.job import Candidate, Job
from seshapelets_stream.messages.window import Channels, fits
from seshapelets_stream.method.arrays import UNLABELLED
from seshapelets_stream.method.fitting import fit_model
from seshapelets_stream.method.model.serialisation import dump_model
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.state.entries import Doubt, Sampled
from seshapelets_stream.state.serving_model import stack

RANDOM_LABELS = 20  # an operator's first labels are a few of each class, however common it is
DOUBTED = 0.5  # above this, the other labels prefer another class


def refresh(job: Job) -> Candidate:
    layout = _layout(job)
    labels = [each for each in job.labels if fits(each.window.channels, layout)]
    labelled = {each.window.id: each.window for each in labels}
    sample = [
        each
        for each in sorted(job.sample, key=_by_content)
        if fits(each.window.channels, layout)
        and not (each.window.id in labelled and each.window.same_signal(labelled[each.window.id]))
    ]
    if job.ancestors:
        sample = without_forerunners(job.ancestors[0], sample)
    windows = [each.window for each in labels] + [each.window for each in sample]
    values = stack(windows, layout, median_low(window.values.shape[1] for window in windows))
    classes = tuple(dict.fromkeys(each.label for each in labels))
    given = np.array([classes.index(each.label) for each in labels] + [UNLABELLED] * len(sample))
    sampled_at = np.array([np.nan] * len(labels) + [each.at for each in sample])

    options = replace(job.options, random_labels=len(labels) >= RANDOM_LABELS)
    if options.n_clusters is not None:
        options = replace(options, n_clusters=max(options.n_clusters, len(classes)))
    attempt = Attempt.of(values, given, options)
    if job.ancestors and (held := anchors(job.ancestors[0], labels, sample, attempt.seen.group)):
        given[list(held)] = list(held.values())
        attempt = Attempt.of(values, given, options)
    if job.ancestors and options.method == "default" and options.n_clusters is None:
        merged = suspects(job.ancestors, windows, sampled_at, attempt.seen.group)
        attempt = attempt.with_suspects(merged)
    fit, groups = attempt.fit, attempt.seen.group
    inherited = inherit(job, classes, windows, sampled_at, groups, fit.model.n_groups)
    names = {cluster: label for label, cluster in job.named.items()}
    spoken = [*classes, *(names.get(-1 if c is None else c) for c in inherited[len(classes) :])]
    said = [spoken[group] for group in groups[: len(labels)]]
    return Candidate(
        model=dump_model(fit.model),
        channels=layout,
        classes=classes,
        inherited=inherited,
        sizes=tuple(np.bincount(groups, minlength=fit.model.n_groups).tolist()),
        objection=objection(job.ancestors[0], labels, said) if job.ancestors else None,
        doubts=tuple(
            Doubt(each.serial, classes[fit.rival[row]], round(float(fit.doubt[row]), 3))
            for row, each in enumerate(labels)
            if fit.doubt[row] > DOUBTED and 0 <= fit.rival[row] < len(classes)
        ),
        stage_seconds=fit.stage_seconds,
    )


def _by_content(each: Sampled) -> tuple[int, float]:
    """So that a fit does not depend on ids, or on how Kafka interleaved the partitions."""
    return zlib.crc32(each.window.values.tobytes()), each.at


def _layout(job: Job) -> Channels:
    """The labels decide which channels count; without any, most of the sample does."""
    windows = [each.window for each in job.labels] or [each.window for each in job.sample]
    return Counter(window.channels for window in windows).most_common(1)[0][0]


def warm_up() -> None:
    """Load the kernels, or on a new machine compile them, before a refresh has to wait for it."""
    values = np.random.default_rng(0).normal(size=(8, 1, 32))
    fit_model(values, np.array([0, 1, *[UNLABELLED] * 6]), FitOptions()).model.assess(values)
