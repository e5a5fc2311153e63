"""Making a model the newest version."""

from collections.abc import Sequence

from msgspec.structs import replace

from seshapelets_stream.messages.events import RefreshEvent
from seshapelets_stream.state.entries import HISTORY_KEY, ModelVersion, RefreshHistory, model_key
from seshapelets_stream.state.transaction import StateTransaction

KEPT_EVENTS = 50


def allocate_ids(
    transaction: StateTransaction, matched_ids: Sequence[int | None]
) -> tuple[int, ...]:
    """An id for each group: the one that it inherits, or one never used before."""
    fresh, clusters = transaction.state.registry.next_cluster, []
    for cluster in matched_ids:
        clusters.append(fresh if cluster is None else cluster)
        fresh += cluster is None
    transaction.update_registry(next_cluster=fresh)
    return tuple(clusters)


def promote(transaction: StateTransaction, version: ModelVersion, kept: int) -> ModelVersion:
    """Store `version` under the next number, and let go of the oldest models."""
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
    transaction.events.append(event)
    transaction.put(
        HISTORY_KEY, RefreshHistory((*transaction.state.history.events, event)[-KEPT_EVENTS:])
    )
