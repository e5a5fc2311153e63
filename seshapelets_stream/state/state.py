"""Everything that outlives a worker, as one immutable value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.serialisation import ModelFormatError, NewerModelError
from seshapelets_stream.state.entries import (
    Changes,
    DamagedData,
    DriftAlarm,
    IdRegistry,
    LabelledWindow,
    LookupResult,
    ModelVersion,
    Outbox,
    RefreshHistory,
    SampledWindow,
    TrainerProgress,
    WaitingLabel,
)
from seshapelets_stream.state.frames import NewerFormat
from seshapelets_stream.state.serving_model import ServingModel, cached_model

_COLLECTIONS = {"label": "labels", "model": "models"} | {
    kind: kind for kind in ("waiting", "found", "sample")
}
_SINGLES = {
    "registry": IdRegistry(),
    "progress": TrainerProgress(),
    "history": RefreshHistory(),
} | {
    "outbox": Outbox(),
    "alarm": None,
}


@dataclass(frozen=True, eq=False)
class State:
    labels: Mapping[str, LabelledWindow] = field(default_factory=dict)
    waiting: Mapping[str, WaitingLabel] = field(default_factory=dict)
    found: Mapping[str, LookupResult] = field(default_factory=dict)
    sample: Mapping[int, SampledWindow] = field(default_factory=dict)
    models: Mapping[int, ModelVersion] = field(default_factory=dict)
    registry: IdRegistry = field(default_factory=IdRegistry)
    progress: TrainerProgress = field(default_factory=TrainerProgress)
    history: RefreshHistory = field(default_factory=RefreshHistory)
    outbox: Outbox = field(default_factory=Outbox)
    alarm: DriftAlarm | None = None
    serving: ServingModel | None = None

    def after(self, changes: Changes) -> "State":
        """A new state that shares whatever did not change, so `is` tells what did."""
        fields: dict[str, Any] = {}
        for key, entry in changes.items():
            kind, _, name = key.partition("/")
            if kind in _SINGLES:
                fields[kind] = entry or _SINGLES[kind]
            elif attribute := _COLLECTIONS.get(kind):
                if attribute not in fields:
                    fields[attribute] = dict(getattr(self, attribute))
                index = int(name) if kind in ("sample", "model") else name
                if entry is None:
                    fields[attribute].pop(index, None)
                else:
                    fields[attribute][index] = entry
        state = replace(self, **fields)
        return state._with_serving() if {"models", "registry"} & fields.keys() else state

    def current_cluster(self, cluster: int) -> int:
        """The id that a cluster has now: its own, or that of the one it was merged into."""
        return self.registry.merged.get(cluster, cluster)

    def served(self, version: ModelVersion) -> ServingModel:
        """Any kept model, with today's ids and names."""
        return ServingModel(
            version,
            model_of(version),
            np.array([self.current_cluster(cluster) for cluster in version.clusters]),
            {cluster: label for label, cluster in self.registry.clusters.items()},
        )

    @cached_property
    def serials(self) -> frozenset[int]:
        return frozenset(label.serial for label in self.labels.values())

    @property
    def labels_in_model(self) -> int:
        return len(self.serials.intersection(self.serving.version.serials)) if self.serving else 0

    def _with_serving(self) -> "State":
        if not self.models:
            return replace(self, serving=None)
        newest, state = self.models[max(self.models)], self
        if self.registry.next_model <= newest.number:
            state = replace(self, registry=self._rebuilt_registry(newest))
        pinned = self.registry.pinned
        new = state.served(newest if pinned is None else self.models.get(pinned, newest))
        old = self.serving
        if old and (old.version, old.names) == (new.version, new.names):
            new = old if np.array_equal(old.cluster_of_group, new.cluster_of_group) else new
        return replace(state, serving=new)

    def _rebuilt_registry(self, newest: ModelVersion) -> IdRegistry:
        """For when the stored one was damaged: the models know most of what it knew."""
        return IdRegistry(
            clusters=dict(zip(newest.classes, newest.clusters, strict=False)),
            next_cluster=1 + max(max(version.clusters) for version in self.models.values()),
            next_model=newest.number + 1,
            next_serial=1 + max((*self.serials, *newest.serials), default=0),
        )


def model_of(version: ModelVersion) -> Model:
    """Raises DamagedData or NewerFormat if the entry cannot be served."""
    try:
        model = cached_model(version.model)
    except NewerModelError as error:
        raise NewerFormat(f"{error}: upgrade seshapelets-stream. Nothing was changed") from None
    except ModelFormatError as error:
        raise DamagedData(str(error)) from None
    shape = (len(version.clusters), len(set(version.channels)), len(version.channels))
    if shape != (model.n_groups, model.n_channels, model.n_channels):
        raise DamagedData("the model does not match its clusters and channels")
    return model
