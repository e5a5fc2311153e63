"""Runs one refresh, from labels and sample to a candidate model. Slow, and has no side effects."""

import zlib
from collections import Counter
from dataclasses import replace
from statistics import median_low

import numpy as np

from seshapelets_stream.engine.channel_choice import choose_channels, layout_key
from seshapelets_stream.engine.refresh.cluster_matching import match_clusters
from seshapelets_stream.engine.refresh.gate import rejection_reason
from seshapelets_stream.engine.refresh.job import CandidateModel, RefreshJob
from seshapelets_stream.engine.refresh.rare_novel import drop_rare_novel, is_reliable
from seshapelets_stream.messages.window import Channels, Window, channels_match, describe_channels
from seshapelets_stream.method.arrays import UNLABELLED
from seshapelets_stream.method.clustering.fleet import Fleet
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
# With lengths kept, the share of windows that may be shorter than the model. A segment of a longer
# window is real signal, but a repeated shorter one has seams that a fit could learn.
MAX_SHORTER_SHARE = 0.1


def refresh(job: RefreshJob) -> CandidateModel:
    """Fit a candidate model, match its groups to cluster ids, and put it through the gate.

    Raises ValueError if the windows cannot be fitted.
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
    values = stack(windows, layout, _length(job, windows, len(labels)), job.options.lengths)
    classes = tuple(dict.fromkeys(each.label for each in labels))
    given = np.array([classes.index(each.label) for each in labels] + [UNLABELLED] * len(sample))

    options = _options(job, layout, sum(each.span is None for each in labels), len(classes))
    fit = fit_model(values, given, options, _fleet(job, windows, len(classes)))
    groups = fit.model.assess(values).group
    matched_ids = match_clusters(job, classes, windows, None, groups, fit.model.n_groups)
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


def _options(job: RefreshJob, layout: Channels, n_labels: int, n_classes: int) -> FitOptions:
    """Return the job's options, made to fit its channels and its labels of single windows."""
    options = replace(job.options, random_labels=n_labels >= MIN_RANDOM_LABELS)
    if options.idle and options.idle.channel is not None:
        channel = _channel_index(str(options.idle.channel), layout)
        options = replace(options, idle=replace(options.idle, channel=channel))
    if options.n_clusters is not None:
        options = replace(options, n_clusters=max(options.n_clusters, n_classes))
    return options


def _fleet(job: RefreshJob, windows: list[Window], n_classes: int) -> Fleet:
    """Return each window's sensor and time, and whether it is now in an unnamed cluster.

    That last is left out once there is a new class, which could be the name of any of them.
    """
    # Windows with no sensor may be from many machines, so their order means nothing.
    times = [0 if each.sensor is None else each.ts for each in windows]
    fleet = Fleet.named((each.sensor for each in windows), times)
    serving = job.previous_models[0] if job.previous_models else None
    if not (serving and is_reliable(serving, windows[0])):
        return fleet
    if not 0 < n_classes <= len(serving.version.classes):
        return fleet
    return replace(fleet, unnamed=~np.isin(serving.predict(windows).cluster, list(serving.names)))


def _content_order(each: SampledWindow) -> tuple[int, float]:
    """Return a sort key that makes a fit independent of ids and of how partitions interleaved."""
    return zlib.crc32(each.window.values.tobytes()), each.at


def _channel_layout(job: RefreshJob) -> Channels:
    """Return the channels to fit. A lone channel gets the commonest of its names."""
    serving = job.previous_models[0].version.channels if job.previous_models else None
    chosen = choose_channels(job.labels, job.sample, serving)
    windows = [each.window for each in job.labels] or [each.window for each in job.sample]
    names = Counter(each.channels for each in windows if layout_key(each.channels) == chosen)
    return names.most_common(1)[0][0]


def _length(job: RefreshJob, windows: list[Window], n_labels: int) -> int:
    """Return the length to fit: the median, or one that few are short of. Labels come first."""
    points: list[int] = [window.values.shape[1] for window in windows]
    if job.options.lengths == "resample":
        return median_low(points)
    short = sorted(points)[int(MAX_SHORTER_SHARE * len(points))]
    return min(short, median_low(points[:n_labels] or points))


def _channel_index(name: str, layout: Channels) -> int:
    """Return the index of the idle channel. As elsewhere, a lone channel's name is not compared."""
    if len(layout) > 1 and name not in layout:
        raise ValueError(
            f"--idle-channel is {name!r}, but the windows have {describe_channels(layout)}"
        )
    return layout.index(name) if len(layout) > 1 else 0


def warm_up() -> None:
    """Load the kernels, or on a new machine compile them, before a refresh has to wait for it."""
    values = np.random.default_rng(0).normal(size=(8, 1, 32))
    fit_model(values, np.array([0, 1, *[UNLABELLED] * 6]), FitOptions()).model.assess(values)
