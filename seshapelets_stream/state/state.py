"""The state that all workers share, as one immutable value: labels, sample, models and ids."""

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

# The field of `State` that holds the entries under each key prefix.
_COLLECTIONS = {"label": "labels", "model": "models"} | {
    kind: kind for kind in ("waiting", "found", "sample")
}
# The entries that exist only once, each with its value when it is absent.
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
    """An immutable snapshot of the stored entries, and the serving model that follows from them.

    `after` makes the next one by copy-on-write, so any thread may read a snapshot without a lock.
    """

    labels: Mapping[str, LabelledWindow] = field(default_factory=dict)  # by window id
    waiting: Mapping[str, WaitingLabel] = field(default_factory=dict)  # by command position
    found: Mapping[str, LookupResult] = field(default_factory=dict)  # likewise
    sample: Mapping[int, SampledWindow] = field(default_factory=dict)  # by slot
    models: Mapping[int, ModelVersion] = field(default_factory=dict)  # by number
    registry: IdRegistry = field(default_factory=IdRegistry)
    progress: TrainerProgress = field(default_factory=TrainerProgress)
    history: RefreshHistory = field(default_factory=RefreshHistory)
    outbox: Outbox = field(default_factory=Outbox)
    alarm: DriftAlarm | None = None
    serving: ServingModel | None = None

    def after(self, changes: Changes) -> "State":
        """Return the state after `changes`. It shares unchanged fields, so `is` finds changes."""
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
        """Return a cluster's current id: its own, or that of the cluster it was merged into."""
        return self.registry.merged.get(cluster, cluster)

    def served(self, version: ModelVersion) -> ServingModel:
        """Return any kept model ready to predict, with the current cluster ids and names."""
        return ServingModel(
            version,
            model_of(version),
            np.array([self.current_cluster(cluster) for cluster in version.clusters]),
            {cluster: label for label, cluster in self.registry.clusters.items()},
        )

    @cached_property
    def serials(self) -> frozenset[int]:
        """The serial numbers of the labels in the buffer."""
        return frozenset(label.serial for label in self.labels.values())

    @property
    def labels_in_model(self) -> int:
        """How many of the current labels the serving model was fitted with."""
        return len(self.serials.intersection(self.serving.version.serials)) if self.serving else 0

    def _with_serving(self) -> "State":
        """Return this state with `serving` set to the pinned model, or else the newest.

        An unchanged serving model stays the same object, since callers compare it with `is`.
        """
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
        """Rebuild most of the registry from the models, for when the stored one was damaged."""
        return IdRegistry(
            clusters=dict(zip(newest.classes, newest.clusters, strict=False)),
            next_cluster=1 + max(max(version.clusters) for version in self.models.values()),
            next_model=newest.number + 1,
            next_serial=1 + max((*self.serials, *newest.serials), default=0),
        )


def model_of(version: ModelVersion) -> Model:
    """Load a version's model, through a cache. Raises DamagedData or NewerFormat if unusable."""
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
