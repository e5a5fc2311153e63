"""Stores an accepted model as the newest version, with its cluster ids, and records refreshes."""

from collections.abc import Sequence

from msgspec.structs import replace

from seshapelets_stream.messages.events import RefreshEvent
from seshapelets_stream.state.entries import HISTORY_KEY, ModelVersion, RefreshHistory, model_key
from seshapelets_stream.state.transaction import StateTransaction

MAX_HISTORY_EVENTS = 50  # refreshes; the history is one entry, rewritten whole each time


def allocate_ids(
    transaction: StateTransaction, matched_ids: Sequence[int | None]
) -> tuple[int, ...]:
    """Return a cluster id for each group: its matched id, or else one never used before."""
    next_id, clusters = transaction.state.registry.next_cluster, []
    for cluster in matched_ids:
        clusters.append(next_id if cluster is None else cluster)
        next_id += cluster is None
    transaction.update_registry(next_cluster=next_id)
    return tuple(clusters)


def promote(transaction: StateTransaction, version: ModelVersion, kept: int) -> ModelVersion:
    """Store `version` under the next model number, and return it with that number.

    Only the newest `kept` models and the pinned one remain. Names and merged ids that are no longer
    in use leave the registry.
    """
    state = transaction.state
    version = replace(version, number=state.registry.next_model)
    labels = {each.label for each in state.labels.values()}
    clusters = {label: id_ for label, id_ in state.registry.clusters.items() if label in labels}
    clusters |= dict(zip(version.classes, version.clusters, strict=False))
    old = sorted(state.models.keys() - {state.registry.pinned})
    dropped = old[: max(0, len(old) + 1 - kept)]
    in_use = {id_ for n, each in state.models.items() if n not in dropped for id_ in each.clusters}
    transaction.update_registry(
        clusters=clusters,
        merged={id_: target for id_, target in state.registry.merged.items() if id_ in in_use},
        next_model=version.number + 1,
    )
    transaction.put_all(
        {model_key(version.number): version} | {model_key(n): None for n in dropped}
    )
    return version


def record_refresh(transaction: StateTransaction, event: RefreshEvent) -> None:
    """Emit the event of a finished refresh, and append it to the stored history."""
    transaction.events.append(event)
    transaction.put(
        HISTORY_KEY,
        RefreshHistory((*transaction.state.history.events, event)[-MAX_HISTORY_EVENTS:]),
    )
