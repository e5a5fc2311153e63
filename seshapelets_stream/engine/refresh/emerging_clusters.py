"""Unnamed patterns that the stream's past shows, but that a fit on its own may miss.

A fit looks at what tells the labelled classes apart, and a new fault may differ in something else.
Left there, the fault would join a class, and its windows would never be novel again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from seshapelets_stream.engine.refresh.cluster_matching import MIN_RELIABLE_SAMPLE
from seshapelets_stream.messages.events import Trigger
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.fitting import Fit, fit_model
from seshapelets_stream.method.model.model import Assessment
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.state.entries import SampledWindow
from seshapelets_stream.state.serving_model import ServingModel

MIN_CLUSTER_WINDOWS = 15  # windows
SEEDS = 8
MAX_COMPARED = 300
SLAB = 0.25  # of the way from one group's middle to another's
# The windows in the emptiest slab between two groups, over those in a slab at their middles.
NEW_VALLEY, KNOWN_VALLEY = 0.1, 0.35


@dataclass(frozen=True, eq=False)
class EmergingCluster:
    seeds: Ints
    known: bool  # it has a cluster already, which it should not lose to a close call

    def stands_apart(self, points: Floats, groups: Ints, group: int) -> bool:
        """Seeds can cut any cloud in two, but they cannot open a gap in it."""
        own = points[groups == group]
        others = [points[groups == each] for each in np.unique(groups) if each != group]
        others = [each for each in others if len(each) >= MIN_CLUSTER_WINDOWS]
        if len(own) < MIN_CLUSTER_WINDOWS or not others:
            return False
        most = KNOWN_VALLEY if self.known else NEW_VALLEY
        return all(_valley(own, other) <= most for other in others)


def drop_rare_novel(serving: ServingModel, sample: list[SampledWindow]) -> list[SampledWindow]:
    """Leave out novel windows, while they are too few to be a cluster.

    Fitted with them, a model would find their like familiar, and raise no alarm as more come.
    """
    if not (sample and _is_settled(serving, sample[0].window)):
        return sample
    novel = serving.predict([each.window for each in sample]).novel
    if novel.sum() >= min(MIN_CLUSTER_WINDOWS, len(sample)):
        return sample
    return list(compress(sample, ~novel))


def find_emerging(
    previous_models: Sequence[ServingModel],
    windows: Sequence[Window],
    sampled_at: Floats,
    groups: Ints,
) -> list[EmergingCluster]:
    """The patterns that this fit has merged into a larger group.

    They are looked for in the serving model's unnamed clusters, and in what it finds novel.
    `sampled_at` is NaN for labelled windows.
    """
    serving = previous_models[0]
    if not _is_settled(serving, windows[0]):
        return []
    predictions = serving.predict(windows)
    novel = predictions.novel
    # A model fitted at an alarm may have taken in the first of them, so ask the one that raised it.
    if (
        serving.version.trigger == Trigger.DRIFT
        and previous_models[1:]
        and _is_settled(previous_models[1], windows[0])
    ):
        novel |= previous_models[1].predict(windows).novel & np.isin(
            predictions.cluster, list(serving.names)
        )
    unnamed = [cluster for cluster in serving.clusters if cluster not in serving.names]
    candidates = [((predictions.cluster == each) & ~predictions.novel, True) for each in unnamed]
    found = []
    for members, known in [*candidates, (novel, False)]:
        rows = np.flatnonzero(members)
        if (
            len(rows) < MIN_CLUSTER_WINDOWS or np.isnan(sampled_at[rows]).any()
        ):  # a label says what they are
            continue
        seeds = core_rows(
            serving.model.embed(serving.stack(list(compress(windows, members)))), rows
        )
        host = groups == np.bincount(groups[seeds]).argmax()
        # A drifting pattern takes its own place; a new one arrives beside the old.
        lately = host & (sampled_at >= np.median(sampled_at[rows]))
        if np.mean(members[host]) < 0.5 and (
            known or np.sum(lately & ~members) >= MIN_CLUSTER_WINDOWS
        ):
            found.append(EmergingCluster(seeds, known))
    return found


def core_rows(points: Floats, rows: Ints) -> Ints:
    """Of `rows`, which lie at `points`: some from their densest half."""
    apart = cdist(points[:MAX_COMPARED], points[:MAX_COMPARED])
    near = np.argsort(apart, axis=1, kind="stable")[:, : max(len(apart) // 2, SEEDS)]
    centre = np.take_along_axis(apart, near, axis=1).sum(axis=1).argmin()
    return rows[near[centre, :: max(near.shape[1] // SEEDS, 1)][:SEEDS]]


def _is_settled(serving: ServingModel, example: Window) -> bool:
    return serving.version.sample_size >= MIN_RELIABLE_SAMPLE and serving.accepts(example)


def _valley(own: Floats, other: Floats) -> float:
    axis = own.mean(axis=0) - other.mean(axis=0)
    start, end = np.median(other @ axis), np.median(own @ axis)
    places = (np.concatenate([own, other]) @ axis - start) / max(end - start, 1e-9)
    counts = (np.abs(places[:, None] - np.linspace(0, 1, 17)) < SLAB / 2).sum(axis=0)
    return float((counts.min() + 1) / max(min(counts[0], counts[-1]), 1))


@dataclass(frozen=True, eq=False)
class FitAttempt:
    """A fit, what it was given, and what its model makes of the same windows."""

    values: Floats
    given: Ints
    options: FitOptions
    fit: Fit
    seen: Assessment

    @classmethod
    def of(cls, values: Floats, given: Ints, options: FitOptions) -> Self:
        fit = fit_model(values, given, options)
        return cls(values, given, options, fit, fit.model.assess(values))

    def with_emerging(self, emerging: list[EmergingCluster]) -> Self:
        """As if each were a class, keeping those that then stand apart."""
        for _ in range(2):
            if not emerging:
                break
            attempt = self._seeded([each.seeds for each in emerging])
            failed = [
                each
                for group, each in enumerate(emerging, self._n_classes)
                if not each.stands_apart(attempt.seen.embedding, attempt.seen.group, group)
            ]
            if not failed:
                return attempt
            # Novel windows may be only the fringe of a known cluster, and then both fail.
            dropped = [each for each in failed if not each.known] or failed
            emerging = [each for each in emerging if each not in dropped]
        return self

    @property
    def _n_classes(self) -> int:
        return int(self.given.max()) + 1

    def _seeded(self, seeds: list[Ints]) -> Self:
        """The classes, a group for each set of seeds, the unnamed groups found, and no others."""
        seeded = self.given.copy()
        for rows in seeds:
            seeded[rows] = seeded.max() + 1
        for group in np.unique(self.seen.group[self.seen.group >= self._n_classes]):
            if len(rows := np.flatnonzero((self.seen.group == group) & (seeded == UNLABELLED))):
                seeded[core_rows(self.seen.embedding[rows], rows)] = seeded.max() + 1
        again = self.of(
            self.values, seeded, replace(self.options, n_clusters=int(seeded.max()) + 1)
        )
        return replace(again, given=self.given, options=self.options)
