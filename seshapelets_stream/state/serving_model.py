"""Runs a stored model on windows, and turns its groups into cluster ids, names and assignments."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from itertools import compress, repeat
from statistics import mode
from typing import Any

import numpy as np
from msgspec import Raw

from seshapelets_stream.messages.assignment import Assignment, Match, encode_assignment
from seshapelets_stream.messages.float_json import json_rows, rounded
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.messages.window import Channels, Window, channels_match
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.model.lengths import assess_any_length, own_matches, to_length
from seshapelets_stream.method.model.model import NOVELTY_THRESHOLD, Assessment, Model
from seshapelets_stream.method.model.serialisation import load_model
from seshapelets_stream.method.options import Lengths
from seshapelets_stream.state.entries import ModelVersion

# Values scored at once: 8 MB. It bounds memory when short windows are stretched for a long model.
_MAX_CHUNK_VALUES = 2**20

# Loaded models, by their bytes. It has room for more than the 10 that are kept by default.
cached_model = lru_cache(maxsize=16)(load_model)


@dataclass(frozen=True, eq=False)
class Predictions:
    """The serving model's output for a batch of windows, as arrays with one row for each."""

    cluster: Ints
    confidence: Floats
    novelty: Floats
    distances: Floats  # to each shapelet
    match: Ints  # shapelet, start, length; in the window's own points
    likely: Ints | None = None  # the likeliest named cluster; None if none is named
    idle: Bools | None = None  # whether the machine is off
    points: Ints | None = None  # the window's own length

    @property
    def novel(self) -> Bools:
        return self.novelty > NOVELTY_THRESHOLD

    @staticmethod
    def joined(parts: Sequence["Predictions"]) -> "Predictions":
        """Return the predictions of one model for several batches, put end to end."""
        if len(parts) == 1:
            return parts[0]
        given = [name for name, column in vars(parts[0]).items() if column is not None]
        return Predictions(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in given})

    def take(self, rows: Ints) -> "Predictions":
        """Return the predictions for these rows only."""
        given = {name: column for name, column in vars(self).items() if column is not None}
        return Predictions(**{name: column[rows] for name, column in given.items()})


@dataclass(frozen=True, eq=False)
class ServingModel:
    """A fitted model together with the current cluster ids and names of its groups. Immutable."""

    version: ModelVersion
    model: Model
    cluster_of_group: Ints  # several groups may share one cluster id
    names: Mapping[int, str]  # by cluster id; an unnamed cluster is absent

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the stored form, since another thread may be filling the live model's caches."""
        return _unpickled, (self.version, self.cluster_of_group, self.names)

    @cached_property
    def clusters(self) -> list[int]:
        """The distinct cluster ids, in order."""
        return sorted(set(self.cluster_of_group.tolist()))

    @cached_property
    def idle_cluster(self) -> int | None:
        """The cluster that idle windows get, if the model recognises any."""
        return int(self.cluster_of_group[self.model.idle.group]) if self.model.idle else None

    @cached_property
    def likely_names(self) -> dict[int, str]:
        """The name that each cluster has or is nearest to. An unnamed idle cluster has none."""
        centroids = self.model.centroids
        nearest = self._likeliest(self.model.centroid_scores())
        if nearest is None:
            return {}
        owners = self.cluster_of_group[centroids.owners]
        return {
            cluster: self.names[
                cluster if cluster in self.names else mode(nearest[owners == cluster].tolist())
            ]
            for cluster in self.clusters
            if cluster in self.names or cluster in owners
        }

    def accepts(self, window: Window) -> bool:
        """Whether the window has the model's channels. Any length is accepted."""
        return self.reads(window.channels)

    def reads(self, channels: Channels) -> bool:
        layout = self.version.channels
        return channels == layout or channels_match(channels, layout)

    def stack(self, windows: Sequence[Window]) -> Floats:
        """Return the windows as one array, in the model's length and order of channels."""
        return stack(windows, self.version.channels, self.model.n_points, self.model.lengths)

    def matched_segments(self, windows: Sequence[Window], starts: Ints) -> Floats:
        """As `stack`, but of a longer window the segment at its `Assessment.segment_start`."""
        model, layout = self.model, self.version.channels
        rows = [
            to_length(window.values, model.n_points, model.lengths, start)
            for window, start in zip(windows, starts.tolist(), strict=True)
        ]
        return _in_layout(rows, len(rows), layout)

    def assess(self, windows: Sequence[Window]) -> Assessment:
        """Return the model's full output for one or more windows, all of which it `accepts`."""
        if self.model.lengths == "resample":
            return self._assess_as(windows, self.model.n_points)
        # Shorter windows are repeated to the model's length, and each longer length goes apart.
        points = np.maximum(WindowBatch.of(windows).lengths, self.model.n_points)
        if points.min() == points.max():
            return self._assess_as(windows, int(points[0]))
        parts = [
            self._assess_as(list(compress(windows, points == each)), int(each))
            for each in np.unique(points)
        ]
        return _joined(parts, np.argsort(np.argsort(points, kind="stable")))

    def _assess_as(self, windows: Sequence[Window], n_points: int) -> Assessment:
        """Assess the windows as arrays of `n_points`, a bounded number at a time."""
        model, layout = self.model, self.version.channels
        step = max(1, _MAX_CHUNK_VALUES // (model.n_channels * n_points))
        parts = [
            assess_any_length(
                model, stack(windows[at : at + step], layout, n_points, model.lengths)
            )
            for at in range(0, len(windows), step)
        ]
        return parts[0] if len(parts) == 1 else _joined(parts, slice(None))

    def predict(self, windows: Sequence[Window]) -> Predictions:
        """Return what an assignment needs of `assess`, with cluster ids in place of groups."""
        found, points = self.assess(windows), WindowBatch.of(windows).lengths
        return Predictions(
            cluster=self.cluster_of_group[found.group],
            confidence=found.confidence,
            novelty=found.novelty,
            distances=found.distances,
            match=np.column_stack([found.match_shapelet, *own_matches(self.model, found, points)]),
            likely=self._likeliest(found.scores),
            idle=found.idle,
            points=points,
        )

    def _likeliest(self, scores: Floats) -> Ints | None:
        """Return the named cluster with the highest of each row's `scores`, if any is named."""
        named = [cluster in self.names for cluster in self.cluster_of_group.tolist()]
        return self.cluster_of_group[named][scores[:, named].argmax(axis=1)] if any(named) else None

    def typical_rows(self, found: Assessment, cluster: int) -> Ints:
        """Return the rows of `found` in this cluster, low novelty and high confidence first."""
        rows = np.flatnonzero(self.cluster_of_group[found.group] == cluster)
        return rows[np.argsort(found.novelty[rows] + 1 - found.confidence[rows], kind="stable")]

    def assignments(self, windows: Sequence[Window], predictions: Predictions) -> list[Assignment]:
        """Return an assignment for each window, with its distances as a list of floats."""
        return list(
            self._assignments(windows, predictions, rounded(predictions.distances).tolist())
        )

    def records(self, windows: Sequence[Window], predictions: Predictions) -> list[ProducerRecord]:
        """Return the assignments as encoded Kafka records, keyed by sensor."""
        distances = map(Raw, json_rows(predictions.distances))
        return [
            ProducerRecord(
                None if each.sensor is None else each.sensor.encode(), encode_assignment(each)
            )
            for each in self._assignments(windows, predictions, distances)
        ]

    def _assignments(
        self, windows: Sequence[Window], predictions: Predictions, distances: Iterable[Any]
    ) -> Iterator[Assignment]:
        """Build assignments from columns, with `map` for speed. The order is that of the fields."""
        clusters, likely = predictions.cluster.tolist(), predictions.likely
        assert len(clusters) == len(windows), "map would drop the rest in silence"
        batch = WindowBatch.of(windows)
        return map(
            Assignment,
            *(batch.ids, batch.sensors, batch.times),
            clusters,
            map(self.names.get, clusters),
            rounded(predictions.confidence).tolist(),
            rounded(predictions.novelty).tolist(),
            predictions.novel.tolist(),
            repeat(self.version.number),
            distances,
            map(Match, *predictions.match.T.tolist()),
            batch.sources,
            repeat(None) if likely is None else map(self.names.get, likely.tolist()),
        )


def _joined(parts: Sequence[Assessment], rows: Ints | slice) -> Assessment:
    """Return these rows of the parts, put end to end."""
    names = [column.name for column in fields(Assessment)]
    return Assessment(**{n: np.concatenate([getattr(p, n) for p in parts])[rows] for n in names})


def _unpickled(
    version: ModelVersion, cluster_of_group: Ints, names: Mapping[int, str]
) -> ServingModel:
    """Rebuild a pickled `ServingModel`. Saved estimators name this function, so keep its name."""
    return ServingModel(version, cached_model(version.model), cluster_of_group, names)


def stack(
    windows: Sequence[Window], layout: Channels, n_points: int, lengths: Lengths = "resample"
) -> Floats:
    """Return the windows as an array of shape (n_windows, n_channels, n_points).

    Windows of another length go through `to_length`, and the channels are put in the order of
    `layout`.
    """
    arrays = [
        each if each.shape[-1] == n_points else to_length(each, n_points, lengths)
        for each in WindowBatch.of(windows).arrays()
    ]
    return _in_layout(arrays, len(windows), layout)


def _in_layout(arrays: list[Floats], n_windows: int, layout: Channels) -> Floats:
    """Stack equally long windows, whose channels are sorted by name, in the order of `layout`."""
    stacked = np.concatenate(arrays, axis=None).reshape(n_windows, len(layout), -1)
    if list(layout) == sorted(layout):
        return stacked
    return np.ascontiguousarray(stacked[:, [sorted(layout).index(name) for name in layout]])
