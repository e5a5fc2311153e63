"""`/api/sensors`: each sensor's clusters over time."""

import heapq
import re

import numpy as np
from msgspec import Struct

from seshapelets_stream.state.state import State
from seshapelets_stream.web.timeline import NO_CLUSTER, SLOTS, SensorHistory

_DIGITS = re.compile(r"[0-9]+")


class Sensor(Struct, frozen=True):
    sensor: str | None
    clusters: list[int | None]  # of the last window in each slot
    novel: list[int]  # the slots that had a novel window


class Sensors(Struct, frozen=True):
    start: int
    step: int
    total: int  # that match
    crowded: bool  # there are more sensors than the worker follows
    sensors: list[Sensor]


def sensors_view(
    state: State, history: SensorHistory, search: str, cluster: int | None, limit: int
) -> Sensors:
    """Those now in an unnamed cluster come first, and otherwise they go by name."""
    cells = history.cluster.copy()
    for old in state.registry.merged:
        cells[history.cluster == old] = state.current_cluster(old)
    heard = cells != NO_CLUSTER
    latest = cells[np.arange(len(cells)), SLOTS - 1 - heard[:, ::-1].argmax(axis=1)]
    serving = state.serving
    unnamed = [id_ for id_ in serving.clusters if id_ not in serving.names] if serving else []
    calm = (~np.isin(latest, unnamed)).tolist()
    wanted = (heard if cluster is None else cells == cluster).any(axis=1)
    names, search = [name or "" for name in history.sensors], search.casefold()
    rows = [row for row in np.flatnonzero(wanted).tolist() if search in names[row].casefold()]
    listed = [
        Sensor(
            history.sensors[row],
            [None if id_ == NO_CLUSTER else id_ for id_ in cells[row].tolist()],
            np.flatnonzero(history.novel[row]).tolist(),
        )
        for row in heapq.nsmallest(limit, rows, key=lambda row: (calm[row], _natural(names[row])))
    ]
    return Sensors(1000 * history.start, 1000 * history.step, len(rows), history.crowded, listed)


def _natural(name: str) -> str:
    """So that pump-2 comes before pump-10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(12), name.casefold())
