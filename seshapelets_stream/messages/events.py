"""What the daemon reports on the events topic. `ts` is in milliseconds since 1970."""

import msgspec

from seshapelets_stream.messages.record import Source


class _Event(msgspec.Struct, frozen=True, tag_field="event", omit_defaults=True, kw_only=True):
    ts: int


class _Answer(_Event, frozen=True, kw_only=True):
    op: str
    id: str | None
    by: str | None = None
    command: Source | None = None  # where the command stands in the control topic


class Applied(_Answer, frozen=True, tag="applied", kw_only=True):
    label: str | None = None
    cluster: int | None = None
    model: int | None = None
    ids: tuple[str, ...] = ()  # the windows that `name` labelled
    agreed: bool | None = None  # whether the serving model already gave the window this label


class Rejected(_Answer, frozen=True, tag="rejected", kw_only=True):
    reason: str


class _Refresh(_Event, frozen=True, kw_only=True):
    trigger: str
    seconds: float


class NewModel(_Refresh, frozen=True, tag="model", kw_only=True):
    model: int
    labels: int
    sample: int
    clusters: int
    note: str | None = None


class ModelRejected(_Refresh, frozen=True, tag="model_rejected", kw_only=True):
    reason: str


class RefreshFailed(_Refresh, frozen=True, tag="refresh_failed", kw_only=True):
    reason: str


class NewCluster(_Event, frozen=True, tag="new_cluster", kw_only=True):
    cluster: int
    label: str | None
    model: int
    windows: int  # in the sample


class Drift(_Event, frozen=True, tag="drift", kw_only=True):
    model: int
    cluster: int | None  # null for a surge of novel windows over all clusters
    reason: str


RefreshEvent = NewModel | ModelRejected | RefreshFailed
Event = Applied | Rejected | NewModel | ModelRejected | RefreshFailed | NewCluster | Drift

encode_event = msgspec.json.Encoder().encode
_DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)


def decode_event(data: bytes | None) -> Event | None:
    """None for anything that this release does not know."""
    try:
        return _DECODER.decode(data or b"")
    except (ValueError, RecursionError):
        return None
