"""Everything that outlives a worker, as one immutable value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.serialisation import ModelFormatError, NewerModelError
from seshapelets_stream.state.entries import (
    Alarm,
    Changes,
    Damaged,
    Found,
    History,
    Labelled,
    Outbox,
    Progress,
    Registry,
    Sampled,
    Version,
    Waiting,
)
from seshapelets_stream.state.frames import NewerFormat
from seshapelets_stream.state.serving_model import Serving, cached_model

_COLLECTIONS = {"label": "labels", "model": "models"} | {
    kind: kind for kind in ("waiting", "found", "sample")
}
_SINGLES = {"registry": Registry(), "progress": Progress(), "history": History()} | {
    "outbox": Outbox(),
    "alarm": None,
}


@dataclass(frozen=True, eq=False)
class State:
    labels: Mapping[str, Labelled] = field(default_factory=dict)
    waiting: Mapping[str, Waiting] = field(default_factory=dict)
    found: Mapping[str, Found] = field(default_factory=dict)
    sample: Mapping[int, Sampled] = field(default_factory=dict)
    models: Mapping[int, Version] = field(default_factory=dict)
    registry: Registry = field(default_factory=Registry)
    progress: Progress = field(default_factory=Progress)
    history: History = field(default_factory=History)
    outbox: Outbox = field(default_factory=Outbox)
    alarm: Alarm | None = None
    serving: Serving | None = None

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

    def served(self, version: Version) -> Serving:
        """Any kept model, with today's ids and names."""
        merged = self.registry.merged
        return Serving(
            version,
            model_of(version),
            np.array([merged.get(cluster, cluster) for cluster in version.clusters]),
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

    def _rebuilt_registry(self, newest: Version) -> Registry:
        """For when the stored one was damaged: the models know most of what it knew."""
        return Registry(
            clusters=dict(zip(newest.classes, newest.clusters, strict=False)),
            next_cluster=1 + max(max(version.clusters) for version in self.models.values()),
            next_model=newest.number + 1,
            next_serial=1 + max((*self.serials, *newest.serials), default=0),
        )


def model_of(version: Version) -> Model:
    """Raises Damaged or NewerFormat if the entry cannot be served."""
    try:
        model = cached_model(version.model)
    except NewerModelError as error:
        raise NewerFormat(f"{error}: upgrade seshapelets-stream. Nothing was changed") from None
    except ModelFormatError as error:
        raise Damaged(str(error)) from None
    shape = (len(version.clusters), len(set(version.channels)), len(version.channels))
    if shape != (model.n_groups, model.n_channels, model.n_channels):
        raise Damaged("the model does not match its clusters and channels")
    return model
