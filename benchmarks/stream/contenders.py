"""Each gives every window's cluster, predicted before that window is learned from."""

from collections.abc import Callable

import numpy as np
from river import cluster
from river.base import Clusterer
from scipy.spatial.distance import pdist

from benchmarks.stream.replay import LABELS_EVERY, NEW_CLASS_AT, Replay
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.commands import Label
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Ints

BATCH, SECONDS_A_BATCH = 10, 1.0
NO_CLUSTER = -1


def ours(stream: Replay) -> dict[str, Ints]:
    """The engine, and beside it the model that it served just before the new class."""
    engine = LocalEngine(EngineSettings())
    windows = [Window(str(row), None, 0, each[None]) for row, each in enumerate(stream.windows)]
    live, frozen = np.full(len(stream), NO_CLUSTER), None
    for start in range(0, len(stream), BATCH):
        for row in stream.labels_due(start):
            engine.command(Label(str(stream.classes[row]), str(row)))
        batch, serving = windows[start : start + BATCH], engine.state.serving
        if serving:
            live[start : start + BATCH] = serving.predict(batch).cluster
            if frozen is None and start >= NEW_CLASS_AT * len(stream):
                frozen = np.concatenate([live[:start], serving.predict(windows[start:]).cluster])
        engine.learn(batch)
        engine.tick(SECONDS_A_BATCH)
    assert frozen is not None
    return {"ours": live, "frozen": frozen}


def peers(stream: Replay) -> dict[str, Ints]:
    """They cannot use labels. In return they are told the true number of classes."""
    n_classes, opening = len(set(stream.classes)), stream.windows[:LABELS_EVERY]
    # One scale for all windows, so that the peers' defaults suit any unit.
    scaled = (stream.windows - opening.mean()) / opening.std()
    radius = float(np.quantile(pdist(scaled[:LABELS_EVERY]), 0.2))
    makers: dict[str, Callable[[], Clusterer]] = {
        "KMeans": lambda: cluster.KMeans(n_classes, halflife=0.1, sigma=0.1, seed=0),
        "DBSTREAM": lambda: cluster.DBSTREAM(clustering_threshold=radius),
        "CluStream": lambda: cluster.CluStream(
            n_classes, max_micro_clusters=30, halflife=0.4, sigma=0.1, seed=0
        ),
    }
    points = [dict(enumerate(row)) for row in scaled.tolist()]
    return {name: _predict_then_learn(make(), points) for name, make in makers.items()}


def _predict_then_learn(model: Clusterer, points: list[dict[int, float]]) -> Ints:
    found = []
    for each in points:
        found.append(model.predict_one(each))
        model.learn_one(each)
    return np.array(found)
