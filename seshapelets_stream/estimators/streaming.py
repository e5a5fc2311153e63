"""StreamingSEShapelets: the daemon's engine as a river clusterer."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from river.base import Clusterer

from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.commands import Label, read_label
from seshapelets_stream.messages.events import Event, Rejected
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window, describe_channels
from seshapelets_stream.method.options import Method, Scaling

# The engine's policy is set in seconds; here, this many windows stand for one.
WINDOWS_A_SECOND = 20


class StreamingSEShapelets(Clusterer):
    """Clusters a stream of windows, and learns from the few that come with a label.

    A window `x` is a sequence of points, a dict from position to value, or a dict from channel
    name to points. A cluster's id keeps its meaning and is never reused. The model is refreshed
    inside `learn_one`: within 60 windows of a new label, on drift, as the sample grows, and
    every `refresh_every` windows.

    >>> import numpy as np
    >>> rng, time = np.random.default_rng(0), np.linspace(0, 12, 48)
    >>> shapes = {"smooth": np.sin(time), "square": np.sign(np.sin(3 * time))}
    >>> model = StreamingSEShapelets()
    >>> for step in range(40):
    ...     for label, shape in shapes.items():
    ...         model.learn_one(shape + rng.normal(0, 0.1, 48), label if step < 2 else None)
    >>> model.labels[model.predict_one(shapes["square"])]
    'square'
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        method: Method = "default",
        scaling: Scaling = "auto",
        refresh_every: int = 2000,
        sample_size: int = 2000,
        label_buffer: int = 1000,
        seed: int | None = 0,
    ) -> None:
        self.n_clusters, self.method, self.scaling = n_clusters, method, scaling
        self.refresh_every, self.sample_size = refresh_every, sample_size
        self.label_buffer, self.seed = label_buffer, seed
        try:
            settings = EngineSettings(
                method=method,
                scaling=scaling,
                n_clusters=n_clusters,
                seed=int(np.random.default_rng().integers(2**30)) if seed is None else seed,
                refresh_interval=max(refresh_every, 2) / WINDOWS_A_SECOND,
                sample_size=sample_size,
                label_buffer=label_buffer,
                recent_windows=1,  # a label comes with its window
            )
        except UserError as error:
            raise ValueError(str(error).removeprefix("--").replace("-", "_")) from None
        self._engine = LocalEngine(settings)
        self._given: dict[str, Hashable] = {}
        self._seen = 0

    def learn_one(self, x: Any, y: Hashable | None = None) -> None:
        """Raises ValueError for a window or label that cannot be used, and then learns nothing."""
        window = self._window(x)
        if y not in (None, -1) and y == y:  # as SEShapelets: NaN differs from itself
            label = read_label(y if isinstance(y, str) else str(y))
            answer = self._engine.command(Label(label, window.id, window=window))
            if isinstance(answer, Rejected):
                raise ValueError(answer.reason)
            self._given[label] = y
        self._seen += 1
        self._engine.learn([window])
        self._engine.tick(1 / WINDOWS_A_SECOND)

    def predict_one(self, x: Any) -> int:
        """The cluster's id; 0 until the first model, which takes up to 60 windows."""
        assignment = self.assign_one(x)
        return assignment.cluster if assignment else 0

    def assign_one(self, x: Any) -> Assignment | None:
        """All that the daemon would say of the window; None until the first model."""
        window = self._window(x)
        return self._engine.assign([window])[0] if self._engine.state.serving else None

    def refresh(self) -> None:
        """Fit a model on what has been learned so far, without waiting for one to be due."""
        self._engine.tick(insist=True)

    @property
    def labels(self) -> dict[int, Hashable | None]:
        """The label of each cluster, as it was given; None for an unnamed one."""
        serving = self._engine.state.serving
        if serving is None:
            return {}
        return {each: self._given.get(serving.names.get(each, "")) for each in serving.clusters}

    @property
    def events(self) -> list[Event]:
        """New models, new clusters, drift and the rest, as on the events topic."""
        return list(self._engine.events)

    def _window(self, x: Any) -> Window:
        values, channels = read_values(_plain(x))
        window = Window(str(self._seen), None, 0, values, channels)
        serving = self._engine.state.serving
        if serving and not serving.accepts(window):
            expected = describe_channels(serving.version.channels)
            raise ValueError(f"x has {describe_channels(channels)}, but the model reads {expected}")
        return window


def _plain(x: Any) -> Any:
    if not isinstance(x, Mapping):
        return np.asarray(x).tolist()
    if any(np.ndim(points) for points in x.values()):
        return {str(name): np.asarray(points).tolist() for name, points in x.items()}
    return np.asarray([x[position] for position in sorted(x, key=_position)]).tolist()


def _position(key: object) -> float:
    """Keys in the order of time: 2 before 10, also when they are written as text."""
    try:
        return int(key) if isinstance(key, Integral) else float(str(key))
    except ValueError:
        raise ValueError(f"the keys of x must be positions, such as 0 and 1, not {key!r}") from None
