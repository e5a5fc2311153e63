"""Applies the `name` and `rename` commands. Both show in assignments at once, before a refresh."""

from msgspec.structs import replace

from seshapelets_stream.engine.commands.label_buffer import add_label, check_label
from seshapelets_stream.messages.commands import Name, Origin, Rename
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import Changes, label_key, waiting_key
from seshapelets_stream.state.serving_model import ServingModel
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import CommandRejected, StateTransaction

# Windows that naming a cluster labels, so that later fits keep it as a class. Few, since no person
# has checked them and only the most typical are safe.
LABELS_PER_NAMING = 5


def name_cluster(
    transaction: StateTransaction, origin: Origin, action: Name, capacity: int
) -> None:
    """Name a cluster, and label its most typical windows if it has no labels yet.

    If the name is in use, the two clusters merge. May raise CommandRejected.
    """
    serving = transaction.state.serving
    if serving is None or action.cluster not in serving.clusters:
        known = ", ".join(map(str, serving.clusters)) if serving else "none yet"
        raise CommandRejected(f"there is no cluster {action.cluster}; the clusters are: {known}")
    old, ids = serving.names.get(action.cluster), []
    windows = []
    if not any(each.label == old for each in transaction.state.labels.values()):
        windows = typical_windows(transaction.state, serving, action.cluster)
        if not windows:
            raise CommandRejected(
                f"the sample holds no unlabelled window of cluster {action.cluster}"
            )
        check_label(transaction, windows[0], action.label)
    if old is None:
        _attach(transaction, action.cluster, action.label)
    else:
        _rename(transaction, old, action.label)
    for window in windows:
        ids.append(add_label(transaction, window, action.label, origin.by, capacity).window.id)
    cluster = transaction.state.registry.clusters[action.label]
    transaction.applied(origin, label=action.label, cluster=cluster, ids=tuple(ids))


def rename_label(transaction: StateTransaction, origin: Origin, action: Rename) -> None:
    """Rename a class, merging it into any that has the new name. May raise CommandRejected."""
    state = transaction.state
    in_use = {each.label for each in state.labels.values()} | state.registry.clusters.keys()
    if action.label not in in_use | {each.label for each in state.waiting.values()}:
        raise CommandRejected(f"there is no label {action.label!r}")
    _rename(transaction, action.label, action.to)
    transaction.applied(
        origin, label=action.to, cluster=transaction.state.registry.clusters.get(action.to)
    )


def typical_windows(state: State, serving: ServingModel, cluster: int) -> list[Window]:
    """Return up to LABELS_PER_NAMING unlabelled, sampled windows most typical of the cluster."""
    windows = list(
        {
            each.window.id: each.window
            for each in state.sample.values()
            if serving.accepts(each.window) and each.window.id not in state.labels
        }.values()
    )
    if not windows:
        return []
    rows = serving.typical_rows(serving.assess(windows), cluster)
    return [windows[row] for row in rows[:LABELS_PER_NAMING]]


def _rename(transaction: StateTransaction, old: str, new: str) -> None:
    """Replace a name in the label buffer, the waiting labels and the registry."""
    if old == new:
        return
    state = transaction.state
    merging = any(each.label == new for each in state.labels.values())
    changes: Changes = {
        waiting_key(position): replace(each, label=new)
        for position, each in state.waiting.items()
        if each.label == old
    }
    serial = state.registry.next_serial
    for key, each in sorted(state.labels.items(), key=lambda item: item[1].serial):
        if each.label == old:
            # No model was fitted with the merged class, so new serials trigger a refresh.
            changes[label_key(key)] = replace(
                each, label=new, serial=serial if merging else each.serial
            )
            serial += merging
    transaction.put_all(changes)
    clusters = dict(state.registry.clusters)
    cluster = clusters.pop(old, None)
    transaction.update_registry(clusters=clusters, next_serial=serial)
    if cluster is not None:
        _attach(transaction, cluster, new)


def _attach(transaction: StateTransaction, cluster: int, label: str) -> None:
    """Give a cluster a name. A name has one id, so if it is in use the cluster merges into that."""
    registry = transaction.state.registry
    target = registry.clusters.get(label)
    if target is None:
        transaction.update_registry(clusters={**registry.clusters, label: cluster})
    else:
        merged = {old: target if new == cluster else new for old, new in registry.merged.items()}
        transaction.update_registry(merged={**merged, cluster: target})
