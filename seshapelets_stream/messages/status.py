"""The body of `/api/status`."""

from msgspec import Struct


class ClusterStatus(Struct, frozen=True):
    cluster: int
    label: str | None
    windows: int  # assigned by this worker since it started
    labels: int = 0  # in the buffer
    novelty: float | None = None  # the mean under the serving model
    confidence: float | None = None


class Status(Struct, frozen=True):
    model: int | None
    labels: int
    labels_in_model: int
    trainer: bool
    clusters: list[ClusterStatus]
    name: str = ""
    bootstrap_servers: str = ""
    ready: bool = False
    pinned: bool = False
    refreshing: bool = False
    shapelets: int = 0
    labels_waiting: int = 0
    sample: int = 0
    epoch: int = 0
    partitions: tuple[int, ...] = ()
    lag: int | None = None
    why_unready: str | None = None
    windows_topic: str = ""
