"""Making a model the newest version."""

from collections.abc import Sequence

from msgspec.structs import replace

from seshapelets_stream.messages.events import RefreshEvent
from seshapelets_stream.state.entries import History, Version
from seshapelets_stream.state.transaction import Draft

KEPT_EVENTS = 50


def give_ids(draft: Draft, inherited: Sequence[int | None]) -> tuple[int, ...]:
    """An id for each group: the one that it inherits, or one never used before."""
    fresh, clusters = draft.state.registry.next_cluster, []
    for cluster in inherited:
        clusters.append(fresh if cluster is None else cluster)
        fresh += cluster is None
    draft.register(next_cluster=fresh)
    return tuple(clusters)


def adopt(draft: Draft, version: Version, kept: int) -> Version:
    """Store `version` under the next number, and let go of the oldest models."""
    state = draft.state
    version = replace(version, number=state.registry.next_model)
    labels = {each.label for each in state.labels.values()}
    clusters = {label: id_ for label, id_ in state.registry.clusters.items() if label in labels}
    clusters |= dict(zip(version.classes, version.clusters, strict=False))
    old = sorted(state.models.keys() - {state.registry.pinned})
    dropped = old[: max(0, len(old) + 1 - kept)]
    in_use = {id_ for n, each in state.models.items() if n not in dropped for id_ in each.clusters}
    draft.register(
        clusters=clusters,
        merged={id_: heir for id_, heir in state.registry.merged.items() if id_ in in_use},
        next_model=version.number + 1,
    )
    draft.put_all({f"model/{version.number}": version} | {f"model/{n}": None for n in dropped})
    return version


def record(draft: Draft, event: RefreshEvent) -> None:
    draft.events.append(event)
    draft.put("history", History((*draft.state.history.events, event)[-KEPT_EVENTS:]))
