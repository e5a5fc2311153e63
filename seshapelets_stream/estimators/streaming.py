"""StreamingSEShapelets: the daemon's engine as a river clusterer, with no broker.

Pickles name this module's path and the class's attributes, private ones too, so they must stay.
"""

import warnings
from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from river.base import Clusterer

from seshapelets_stream.engine.conditions.query import present_condition
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.commands import Label, read_label
from seshapelets_stream.messages.condition import Condition
from seshapelets_stream.messages.events import Event, Rejected
from seshapelets_stream.messages.fields import read_time
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window, describe_channels
from seshapelets_stream.method.model.lengths import distorted, resampling_advice
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.options import Lengths, Method, Scaling

# The engine's refresh policy is set in seconds, and here this many windows stand for one. So its
# longest wait after a label, 3 s, is 60 windows. Fewer would refresh sooner, and more often.
WINDOWS_PER_SECOND = 20


class StreamingSEShapelets(Clusterer):
    """Clusters a stream of windows, and learns from the few that come with a label.

    A window `x` is a sequence of points, a dict from position to value, or a dict from channel name
    to points. It needs at least 8 points. Gaps (NaN or None) are interpolated, and a window of
    another length is matched as `lengths` says.

    A cluster's id keeps its meaning and is never reused. The model is refreshed, which means fitted
    again, inside `learn_one`: within 60 windows of a new label, on drift, as the sample grows, and
    every `refresh_every` windows.

    Parameters
    ----------
    n_clusters : int or None, default=None
        The number of clusters, if it is known; never fewer than the classes. None gives one for
        each class, and any more that the data shows.
    method : {"default", "paper"}, default="default"
        How shapelets and clusters are found. "paper" is SE-Shapelets as published.
    scaling : {"auto", "raw", "normalised"}, default="auto"
        Whether a window's level and amplitude count. They do with "raw", "normalised" removes them,
        and "auto" lets the labels decide. The paper's method always normalises.
    refresh_every : int, default=2000
        Windows between refreshes, when nothing else triggers one.
    sample_size : int, default=2000
        Unlabelled windows kept for a refresh, from 50 to 10,000.
    label_buffer : int, default=1000
        Labelled windows kept, from 2 to 10,000.
    seed : int or None, default=0
        Seeds the sampling and the fits, from 0 to 2**30. None draws a seed at random.
    idle_level, idle_deviation : float or None, default=None
        A machine is off while a window's mean is within `idle_level` of 0, and its standard
        deviation is at most `idle_deviation`. With neither, idle windows are detected.
    idle_channel : str or None, default=None
        The name of the channel that those limits apply to. None is all of them.
    lengths : {"resample", "keep"}, default="resample"
        How a window of another length is matched. "resample" stretches it, which shifts its
        frequencies, and warns. "keep" is for windows at the same sampling rate: a longer one is cut
        into segments, and a shorter one is repeated.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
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

    idle_level: float | None = None  # these five are absent from a pickle of release 15b80f5
    idle_deviation: float | None = None
    idle_channel: str | None = None
    lengths: Lengths = "resample"
    _warned_of_length = False

    def __init__(
        self,
        n_clusters: int | None = None,
        method: Method = "default",
        scaling: Scaling = "auto",
        refresh_every: int = 2000,
        sample_size: int = 2000,
        label_buffer: int = 1000,
        seed: int | None = 0,
        idle_level: float | None = None,
        idle_deviation: float | None = None,
        idle_channel: str | None = None,
        lengths: Lengths = "resample",
    ) -> None:
        self.n_clusters, self.method, self.scaling = n_clusters, method, scaling
        self.refresh_every, self.sample_size = refresh_every, sample_size
        self.label_buffer, self.seed = label_buffer, seed
        self.idle_level, self.idle_deviation = idle_level, idle_deviation
        self.idle_channel, self.lengths = idle_channel, lengths
        try:
            settings = EngineSettings(
                method=method,
                scaling=scaling,
                n_clusters=n_clusters,
                seed=int(np.random.default_rng().integers(2**30)) if seed is None else seed,
                refresh_interval=max(refresh_every, 2) / WINDOWS_PER_SECOND,
                sample_size=sample_size,
                label_buffer=label_buffer,
                recent_windows=1,  # a label comes with its window
                idle_level=idle_level,
                idle_deviation=idle_deviation,
                idle_channel=idle_channel,
                lengths=lengths,
            )
        except UserError as error:
            raise ValueError(str(error).replace("--", "").replace("-", "_")) from None
        self._engine = LocalEngine(settings)
        self._given: dict[str, Hashable] = {}  # from a label's text to the label as it was given
        self._seen = 0  # windows learned so far, which is also the next window's id

    def learn_one(
        self, x: Any, y: Hashable | None = None, sensor: Hashable | None = None, ts: Any = None
    ) -> None:
        """Learn from one window, and from its label if it has one.

        A refresh that is due runs inside this call, which then takes as long as a fit.

        Parameters
        ----------
        x : sequence or dict
            The window: its points, a dict from position to value, or one from channel to points.
        y : hashable, optional
            Its label. None, -1 and NaN mean that it has none. Labels with the same text, such as 1
            and "1", are one class.
        sensor : hashable, optional
            The sensor or machine that it is from. With it, labels from one machine serve the others
            better. Sensors with the same text are one.
        ts : int, float, str or datetime, optional
            Its time, as in a window's message: seconds or milliseconds since 1970, or ISO 8601.
            Without it, a sensor's windows are taken to arrive in the order of time.

        Raises
        ------
        ValueError
            If the window or the label cannot be used, as when the channels are not the model's.
            Nothing is then learned.
        """
        window = self._window(x, sensor, ts)
        if y not in (None, -1) and y == y:  # as SEShapelets: NaN differs from itself
            label = read_label(y if isinstance(y, str) else str(y))
            answer = self._engine.command(Label(label, window.id, window=window, exact=True))
            if isinstance(answer, Rejected):
                raise ValueError(answer.reason)
            self._given[label] = y
        self._seen += 1
        self._engine.learn([window])
        self._engine.tick(1 / WINDOWS_PER_SECOND)

    def predict_one(self, x: Any) -> int:
        """Assign a window to a cluster, without learning from it.

        Parameters
        ----------
        x : sequence or dict
            The window, as for `learn_one`. One that cannot be used raises ValueError.

        Returns
        -------
        int
            The cluster's id, which `labels` maps to its label. It is 0 until the first model, which
            takes up to 60 windows.
        """
        assignment = self.assign_one(x)
        return assignment.cluster if assignment else 0

    def assign_one(
        self, x: Any, sensor: Hashable | None = None, ts: Any = None
    ) -> Assignment | None:
        """Return the whole assignment that the daemon would give a window, without learning.

        Parameters
        ----------
        x : sequence or dict
            The window, as for `learn_one`. One that cannot be used raises ValueError.
        sensor, ts : optional
            As for `learn_one`. They are copied to the assignment, and do not change its cluster.

        Returns
        -------
        Assignment or None
            Its `cluster`, `label` and `likely` name (as text), `confidence`, `novelty`, `novel`,
            shapelet `distances` and `match`, and the number of the `model`. None until the first
            model.
        """
        window = self._window(x, sensor, ts)
        return self._engine.assign([window])[0] if self._engine.state.serving else None

    def condition(self, sensor: Hashable) -> Condition | None:
        """Return the cluster that a sensor has settled in, from the windows that were learned.

        One odd window does not change it, and a change is dated from its first window.

        Parameters
        ----------
        sensor : hashable
            As it was given to `learn_one`.

        Returns
        -------
        Condition or None
            Its `cluster`, `label` (as text), `since` (a `ts`, or with none a count of windows),
            `confidence`, `cause` and `previous`. None until a model has seen the sensor.
        """
        entry = self._engine.conditions.sensors.get(str(sensor))
        return present_condition(str(sensor), entry[0], self._engine.state) if entry else None

    def refresh(self) -> None:
        """Fit a model on what has been learned so far, without waiting for one to be due.

        It blocks for the fit. If that fails, or its model is clearly worse than the serving one,
        the serving model stays, and `events` says why.
        """
        self._engine.tick(insist=True)

    @property
    def labels(self) -> dict[int, Hashable | None]:
        """A dict from each cluster's id to its label as it was given, or None if it is unnamed.

        It is empty until the first model.
        """
        serving = self._engine.state.serving
        if serving is None:
            return {}
        return {each: self._given.get(serving.names.get(each, "")) for each in serving.clusters}

    @property
    def events(self) -> list[Event]:
        """The events that the daemon would have published: new models, new clusters, drift, etc.

        The list is a copy of the last 10,000, oldest first.
        """
        return list(self._engine.events)

    def _window(self, x: Any, sensor: Hashable | None, ts: Any) -> Window:
        """Validate `x` as the daemon would, and check that the serving model reads its channels."""
        values, channels = read_values(_as_message_values(x))
        name = None if sensor is None else str(sensor)
        time = _read_ts(ts) if ts is not None else 0 if name is None else self._seen
        window = Window(str(self._seen), name, time, values, channels)
        serving = self._engine.state.serving
        if serving and not serving.accepts(window):
            expected = describe_channels(serving.version.channels)
            raise ValueError(f"x has {describe_channels(channels)}, but the model reads {expected}")
        other_length = serving and values.shape[1] != serving.model.n_points
        if serving and other_length and not self._warned_of_length:
            self._warn_if_resampled(serving.model, values.shape[1])
        return window

    def _warn_if_resampled(self, model: Model, own_points: int) -> None:
        if len(points := distorted(model, np.array([own_points]))):
            self._warned_of_length = True
            advice = resampling_advice("Windows", points, model.n_points, 'lengths="keep"')
            warnings.warn(advice, stacklevel=4)


def _read_ts(ts: Any) -> int:
    """Read a time as a message's `ts`, or as one of numpy's types, in milliseconds."""
    if isinstance(ts, np.datetime64):
        return read_time(str(ts.astype("datetime64[ms]")))
    return read_time(ts.item() if isinstance(ts, np.number) else ts)


def _as_message_values(x: Any) -> Any:
    """Convert any form of `x` to what a message's `values` holds: a list, or a dict of lists."""
    if not isinstance(x, Mapping):
        return np.asarray(x).tolist()
    if any(np.ndim(points) for points in x.values()):
        return {str(name): np.asarray(points).tolist() for name, points in x.items()}
    return np.asarray([x[position] for position in sorted(x, key=_position)]).tolist()


def _position(key: object) -> float:
    """The sort key that puts a dict's points in time order: 2 before 10, also as text."""
    try:
        return int(key) if isinstance(key, Integral) else float(str(key))
    except ValueError:
        raise ValueError(f"the keys of x must be positions, such as 0 and 1, not {key!r}") from None
