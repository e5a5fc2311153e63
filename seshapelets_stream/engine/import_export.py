"""Labels and models out of a state, and into one."""

from msgspec.structs import replace

from seshapelets_stream.engine.commands.label_buffer import add_label
from seshapelets_stream.engine.refresh.promotion import allocate_ids, promote, record_refresh
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.events import NewModel, Trigger
from seshapelets_stream.state.entries import (
    REGISTRY_KEY,
    Changes,
    ModelVersion,
    label_key,
    model_key,
    sample_key,
)
from seshapelets_stream.state.export_format import Backup
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import StateTransaction

# The daemon's own bounds apply again at its next label and its next model.
_ROOMY = EngineSettings(label_buffer=10_000, kept_models=100)


def export_state(state: State, name: str) -> Backup:
    return Backup(
        name=name,
        registry=state.registry,
        labels=sorted(state.labels.values(), key=lambda each: each.serial),
        models=[state.models[number] for number in sorted(state.models)],
        sample=[state.sample[slot] for slot in sorted(state.sample)],
    )


def import_backup(transaction: StateTransaction, backup: Backup) -> None:
    """Into an empty state, an exact copy. Otherwise its labels and its serving model are added."""
    theirs = _entries(backup)
    if not (transaction.state.labels or transaction.state.models):
        transaction.put_all(theirs)
        return
    serials = {
        each.serial: add_label(
            transaction, each.window, each.label, each.by, _ROOMY.label_buffer, each.at
        ).serial
        for each in backup.labels
    }
    if serving := State().after(theirs).serving:
        clusters = serving.cluster_of_group.tolist()
        version = replace(
            serving.version,
            serials=tuple(serials[each] for each in serving.version.serials if each in serials),
            doubts=(),
        )
        pin = backup.registry.pinned is not None
        add_model(
            transaction, version, clusters, [serving.names.get(each) for each in clusters], pin
        )


def add_model(
    transaction: StateTransaction,
    version: ModelVersion,
    clusters: list[int],
    labels: list[str | None],
    pin: bool,
) -> None:
    """Serve a model from elsewhere. Its ids mean nothing here, so only its labels carry over."""
    names = dict(zip(clusters, labels, strict=True))
    known = transaction.state.registry.clusters
    given = allocate_ids(transaction, [known.get(label or "") for label in names.values()])
    ids = dict(zip(names, given, strict=True))
    version = replace(
        version,
        clusters=tuple(ids[each] for each in clusters),
        classes=(),
        trigger=Trigger.IMPORT.value,
    )
    version = promote(transaction, replace(version, at=transaction.now), _ROOMY.kept_models)
    named = {label: ids[cluster] for cluster, label in names.items() if label is not None}
    transaction.update_registry(
        clusters=transaction.state.registry.clusters | named, pinned=version.number if pin else None
    )
    event = NewModel(
        ts=transaction.ts,
        trigger=Trigger.IMPORT.value,
        seconds=0.0,
        model=version.number,
        labels=len(version.serials),
        sample=version.sample_size,
        clusters=len(ids),
    )
    record_refresh(transaction, event)


def _entries(backup: Backup) -> Changes:
    return {
        REGISTRY_KEY: backup.registry,
        **{label_key(each.window.id): each for each in backup.labels},
        **{model_key(each.number): each for each in backup.models},
        **{sample_key(slot): each for slot, each in enumerate(backup.sample)},
    }
