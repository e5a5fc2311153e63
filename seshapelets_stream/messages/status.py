"""The body of `/api/status`, which `seshapelets status` also prints."""

from msgspec import Struct


class ClusterStatus(Struct, frozen=True):
    """One cluster of the serving model, with its counts and mean scores."""

    cluster: int
    label: str | None
    windows: int  # assigned by this worker since it started; with no worker, those in the sample
    labels: int = 0  # in the label buffer
    novelty: float | None = None  # the mean under the serving model
    confidence: float | None = None  # likewise
    likely: str | None = None  # its name, or the name that it is nearest to
    idle: bool = False  # whether it holds the windows of machines that are off
    severity: str = "normal"  # of its name


class Status(Struct, frozen=True):
    """A snapshot of the daemon's shared state, and of the worker that reports it.

    In a status that is read from the state topic, the worker's own fields keep their defaults.
    """

    model: int | None  # the serving model's number; None before the first
    labels: int  # in the label buffer
    labels_in_model: int  # those of them that the serving model was fitted with
    trainer: bool  # whether this worker is the trainer
    clusters: list[ClusterStatus]
    name: str = ""
    bootstrap_servers: str = ""
    ready: bool = False
    pinned: bool = False
    refreshing: bool = False
    shapelets: int = 0  # in the serving model
    labels_waiting: int = 0  # for their window to be found
    sample: int = 0  # windows in the sample
    epoch: int = 0
    partitions: tuple[int, ...] = ()  # of the windows topic, that this worker owns
    lag: int | None = None  # unread records in those partitions
    why_unready: str | None = None
    windows_topic: str = ""
    conditions: bool = False  # whether this worker keeps the sensors' conditions
    sampling_rate: float | None = None  # points a second in a window, if that is known
    labels_given: int = 0  # `labels`, with all the windows of a span counted as one
    points: int | None = None  # the serving model's length of window
    resampled: int = 0  # labelled and sampled windows that it resamples from another length
