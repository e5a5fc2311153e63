"""What the daemon reports on the events topic. `ts` is in milliseconds since 1970."""

from enum import StrEnum

import msgspec

from seshapelets_stream.messages.record import RecordPosition


class Trigger(StrEnum):
    """Why a refresh ran. Events and models store the plain string, so an unknown one still reads."""

    FIRST = "first"
    COMMAND = "command"
    LABELS = "labels"
    SETTINGS = "settings"
    DRIFT = "drift"
    FOLLOW_UP = "follow_up"
    GROWTH = "growth"
    INTERVAL = "interval"
    IMPORT = "import"


class _Event(msgspec.Struct, frozen=True, tag_field="event", omit_defaults=True, kw_only=True):
    ts: int


class _Answer(_Event, frozen=True, kw_only=True):
    op: str
    id: str | None
    by: str | None = None
    command: RecordPosition | None = None  # where the command stands in the control topic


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


_TRIGGERS: dict[str, str] = {
    Trigger.FIRST: "the first windows",
    Trigger.COMMAND: "a refresh command",
    Trigger.LABELS: "changed labels",
    Trigger.SETTINGS: "changed settings",
    Trigger.DRIFT: "drift",
    Trigger.FOLLOW_UP: "more windows since the last model",
    Trigger.GROWTH: "a larger sample",
    Trigger.INTERVAL: "the interval",
    Trigger.IMPORT: "an import",
}


def describe_event(event: Event) -> str:
    match event:
        case Applied():
            return _applied(event) + (f", by {event.by}" if event.by else "")
        case Rejected():
            subject = "" if event.id is None else f" of {event.id}"
            return f"Rejected {event.op}{subject}: {event.reason}"
        case NewModel():
            return (
                f"Model {event.model}, after {_after(event)}: {_count(event.clusters, 'cluster')} "
                f"from {_count(event.labels, 'label')} and {_count(event.sample, 'window')}, "
                f"in {event.seconds:.1f} s{f'; {event.note}' if event.note else ''}"
            )
        case ModelRejected():
            return f"Rejected the model fitted after {_after(event)}: {event.reason}"
        case RefreshFailed():
            return f"The refresh after {_after(event)} failed: {event.reason}"
        case NewCluster():
            name = "unnamed" if event.label is None else repr(event.label)
            return f"New cluster {event.cluster}, {name}, of {_count(event.windows, 'window')}"
        case Drift():
            return f"Drift: {event.reason}"


def _applied(event: Applied) -> str:
    return {
        "label": f"Labelled {event.id} as {event.label!r}",
        "unlabel": f"Took back the label of {event.id}",
        "name": f"Named cluster {event.cluster} {event.label!r}",
        "rename": f"Renamed a label to {event.label!r}",
        "refresh": "Asked for a refresh",
        "pin": f"Pinned model {event.model}",
        "unpin": "Unpinned the model",
    }.get(event.op, f"Applied {event.op}")


def _after(event: RefreshEvent) -> str:
    return _TRIGGERS.get(event.trigger, event.trigger)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
