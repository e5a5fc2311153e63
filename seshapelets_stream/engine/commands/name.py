"""`name` and `rename`. Both show in assignments at once, before any refresh."""

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.engine.commands.label_buffer import add_label, check_label
from seshapelets_stream.messages.commands import Name, Origin, Rename
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import Changes
from seshapelets_stream.state.serving_model import Serving
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import Draft, Objection

TYPICAL = 5  # windows that naming a cluster labels


def name(draft: Draft, origin: Origin, action: Name, capacity: int) -> None:
    serving = draft.state.serving
    if serving is None or action.cluster not in serving.clusters:
        known = ", ".join(map(str, serving.clusters)) if serving else "none yet"
        raise Objection(f"there is no cluster {action.cluster}; the clusters are: {known}")
    old, ids = serving.names.get(action.cluster), []
    windows = []
    if not any(each.label == old for each in draft.state.labels.values()):
        windows = typical_windows(draft.state, serving, action.cluster)
        if not windows:
            raise Objection(f"the sample holds no unlabelled window of cluster {action.cluster}")
        check_label(draft, windows[0], action.label)
    if old is None:
        _attach(draft, action.cluster, action.label)
    else:
        _rename(draft, old, action.label)
    for window in windows:
        ids.append(add_label(draft, window, action.label, origin.by, capacity).window.id)
    cluster = draft.state.registry.clusters[action.label]
    draft.applied(origin, label=action.label, cluster=cluster, ids=tuple(ids))


def rename(draft: Draft, origin: Origin, action: Rename) -> None:
    state = draft.state
    in_use = {each.label for each in state.labels.values()} | state.registry.clusters.keys()
    if action.label not in in_use | {each.label for each in state.waiting.values()}:
        raise Objection(f"there is no label {action.label!r}")
    _rename(draft, action.label, action.to)
    draft.applied(origin, label=action.to, cluster=draft.state.registry.clusters.get(action.to))


def typical_windows(state: State, serving: Serving, cluster: int) -> list[Window]:
    windows = list(
        {
            each.window.id: each.window
            for each in state.sample.values()
            if serving.reads(each.window) and each.window.id not in state.labels
        }.values()
    )
    if not windows:
        return []
    verdicts = serving.judge(windows)
    rows = np.flatnonzero(verdicts.cluster == cluster)
    strangeness = verdicts.novelty[rows] + 1 - verdicts.confidence[rows]
    return [windows[row] for row in rows[np.argsort(strangeness, kind="stable")[:TYPICAL]]]


def _rename(draft: Draft, old: str, new: str) -> None:
    if old == new:
        return
    state = draft.state
    merging = any(each.label == new for each in state.labels.values())
    changes: Changes = {
        f"waiting/{position}": replace(each, label=new)
        for position, each in state.waiting.items()
        if each.label == old
    }
    serial = state.registry.next_serial
    for key, each in sorted(state.labels.items(), key=lambda item: item[1].serial):
        if each.label == old:
            # Merged, these say something that no model has been told yet.
            changes[f"label/{key}"] = replace(
                each, label=new, serial=serial if merging else each.serial
            )
            serial += merging
    draft.put_all(changes)
    clusters = dict(state.registry.clusters)
    cluster = clusters.pop(old, None)
    draft.register(clusters=clusters, next_serial=serial)
    if cluster is not None:
        _attach(draft, cluster, new)


def _attach(draft: Draft, cluster: int, label: str) -> None:
    """A label has one id, so a cluster that takes a name in use takes that id too."""
    registry = draft.state.registry
    heir = registry.clusters.get(label)
    if heir is None:
        draft.register(clusters={**registry.clusters, label: cluster})
    else:
        merged = {old: heir if new == cluster else new for old, new in registry.merged.items()}
        draft.register(merged={**merged, cluster: heir})
