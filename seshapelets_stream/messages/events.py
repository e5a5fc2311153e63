"""The events that the trainer reports on the events topic, as JSON and as sentences.

In JSON, the field `event` holds the class's tag, and fields at their default are left out.
"""

from enum import StrEnum

import msgspec

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.span import Span


class Trigger(StrEnum):
    """The reason that a refresh ran.

    Events and models store the plain string, so a trigger from a later release can still be read.
    """

    FIRST = "first"  # there was no model yet
    COMMAND = "command"  # an operator asked for it
    LABELS = "labels"  # the labels differ from those of the serving model
    SETTINGS = "settings"  # the fit options differ from those of the serving model
    CHANNELS = "channels"  # most of the stream has other channels than the serving model
    DRIFT = "drift"  # novelty rose under the serving model
    FOLLOW_UP = "follow_up"  # the serving model saw only the start of a change or a backlog
    GROWTH = "growth"  # the sample has doubled or filled up since the serving model
    INTERVAL = "interval"  # --refresh-interval has passed
    IMPORT = "import"  # the model was imported, not fitted by the daemon


class _Event(msgspec.Struct, frozen=True, tag_field="event", omit_defaults=True, kw_only=True):
    """The base of all events. `ts` is when it happened, in milliseconds since 1970."""

    ts: int


class _Answer(_Event, frozen=True, kw_only=True):
    """The base of the events that answer a command."""

    op: str
    id: str | None
    by: str | None = None
    command: RecordPosition | None = None


class Applied(_Answer, frozen=True, tag="applied", kw_only=True):
    """The event for a command that was carried out and stored.

    Fields that do not apply to the command are None or empty.

    Attributes:
        ts: When it was applied, in milliseconds since 1970.
        op: The kind of command, such as "label" or "pin".
        id: The id of the window or the span that the command is about.
        by: Who sent the command.
        command: The command's position in the control topic.
        label: The label that was given or removed, or the new name.
        cluster: The cluster that has the name, after `name` or `rename`.
        model: The model that now serves, after `pin` or `unpin`.
        ids: The windows that `name` or a span labelled.
        agreed: Whether the serving model already gave the window this label, if it could have.
        span: The span that was labelled.
        typed: The name as it was sent, if it joined `label`, which differs only in its spelling.
        level: The name's severity, after `severity`.
        checksum: The CRC-32 of the command's key and value, if it came from the control topic.
        replaced: The ids of the earlier spans that a span has replaced, in whole or in part.
    """

    label: str | None = None
    cluster: int | None = None
    model: int | None = None
    ids: tuple[str, ...] = ()
    agreed: bool | None = None
    span: Span | None = None
    typed: str | None = None
    level: str | None = None
    checksum: int | None = None
    replaced: tuple[str, ...] = ()


class Rejected(_Answer, frozen=True, tag="rejected", kw_only=True):
    """The event for a command that was not carried out, and changed nothing.

    Attributes:
        ts: When it was rejected, in milliseconds since 1970.
        op: The kind of command, such as "label" or "pin".
        id: The id of the window that the command names, if any.
        by: Who sent the command, if it says.
        command: The command's position in the control topic, if it came from there.
        reason: Why it was rejected.
        checksum: The CRC-32 of the command's key and value, if it came from the control topic.
    """

    reason: str
    checksum: int | None = None


class _Refresh(_Event, frozen=True, kw_only=True):
    """The base of the events that report the outcome of a refresh."""

    trigger: str
    seconds: float


class NewModel(_Refresh, frozen=True, tag="model", kw_only=True):
    """The event for a new model, from a refresh or an import.

    Attributes:
        ts: When it was stored, in milliseconds since 1970.
        trigger: Why the refresh ran; a value of `Trigger`.
        seconds: How long the refresh took.
        model: The new model's number.
        labels: How many labels it was fitted with.
        sample: How many windows of the sample it was fitted with.
        clusters: How many clusters it has.
        note: Set if the gate rejected it, yet it serves for the sake of new labels. Says why.
    """

    model: int
    labels: int
    sample: int
    clusters: int
    note: str | None = None


class ModelRejected(_Refresh, frozen=True, tag="model_rejected", kw_only=True):
    """The event for a fitted model that the gate rejected. The serving model stays.

    Attributes:
        ts: When it was rejected, in milliseconds since 1970.
        trigger: Why the refresh ran; a value of `Trigger`.
        seconds: How long the refresh took.
        reason: How the new model was worse.
    """

    reason: str


class RefreshFailed(_Refresh, frozen=True, tag="refresh_failed", kw_only=True):
    """The event for a refresh that raised an error, was killed or timed out.

    Attributes:
        ts: When it failed, in milliseconds since 1970.
        trigger: Why the refresh ran; a value of `Trigger`.
        seconds: How long the refresh ran.
        reason: What went wrong.
    """

    reason: str


class NewCluster(_Event, frozen=True, tag="new_cluster", kw_only=True):
    """The event for a group of a new model that continues no earlier cluster, and gets a new id.

    Attributes:
        ts: When the model was stored, in milliseconds since 1970.
        cluster: The new id.
        label: The name of its class, or None for a pattern that nobody has named.
        model: The number of the model that found it.
        windows: How many of the fitted windows, labelled or sampled, are in it.
        likely: Its name, or the name that it is nearest to, if there is one.
        idle: Whether it holds the windows of machines that are off.
    """

    cluster: int
    label: str | None
    model: int
    windows: int
    likely: str | None = None
    idle: bool = False


class Drift(_Event, frozen=True, tag="drift", kw_only=True):
    """The event for a rise in novelty under the serving model.

    Attributes:
        ts: When it was detected, in milliseconds since 1970.
        model: The serving model's number.
        cluster: The cluster whose novelty rose, or None for a surge of novel windows over all.
        reason: What was observed, in words.
    """

    model: int
    cluster: int | None
    reason: str


class CommandsExpired(_Event, frozen=True, tag="commands_expired", kw_only=True):
    """The event for commands that retention deleted before the trainer read them.

    Attributes:
        ts: When it was noticed, in milliseconds since 1970.
        partition: Their partition of the control topic.
        offset: The offset of the first.
        count: How many offsets were skipped.
    """

    partition: int
    offset: int
    count: int


class ControlReset(_Event, frozen=True, tag="control_reset", kw_only=True):
    """The event for a control topic that was recreated or truncated.

    Attributes:
        ts: When it was noticed, in milliseconds since 1970.
        partition: The partition of the control topic.
        offset: How far the earlier log had been read.
        resumed: The offset from which the present one is read.
    """

    partition: int
    offset: int
    resumed: int


ControlEvent = CommandsExpired | ControlReset
RefreshEvent = NewModel | ModelRejected | RefreshFailed
Event = Applied | Rejected | RefreshEvent | NewCluster | Drift | ControlEvent

encode_event = msgspec.json.Encoder().encode
_DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)


def decode_event(data: bytes | None) -> Event | None:
    """Parse an event, or return None if it is malformed or unknown to this release."""
    try:
        return _DECODER.decode(data or b"")
    except (ValueError, RecursionError):
        return None


_TRIGGER_PHRASES: dict[str, str] = {
    Trigger.FIRST: "the first windows",
    Trigger.COMMAND: "a refresh command",
    Trigger.LABELS: "changed labels",
    Trigger.SETTINGS: "changed settings",
    Trigger.CHANNELS: "a change of channels",
    Trigger.DRIFT: "drift",
    Trigger.FOLLOW_UP: "more windows since the last model",
    Trigger.GROWTH: "a larger sample",
    Trigger.INTERVAL: "the interval",
    Trigger.IMPORT: "an import",
}


def describe_event(event: Event) -> str:
    """Return a sentence about an event. It may hold users' text, which is not escaped."""
    match event:
        case Applied():
            joined = "" if event.typed is None else f" ({event.typed!r} joins that existing name)"
            return _describe_applied(event) + joined + (f", by {event.by}" if event.by else "")
        case Rejected():
            subject = "" if event.id is None else f" of {event.id}"
            return f"Rejected {event.op}{subject}: {event.reason}"
        case NewModel():
            return (
                f"Model {event.model}, after {_trigger_phrase(event)}: "
                f"{_plural(event.clusters, 'cluster')} "
                f"from {_plural(event.labels, 'label')} and {_plural(event.sample, 'window')}, "
                f"in {event.seconds:.1f} s{f'; {event.note}' if event.note else ''}"
            )
        case ModelRejected():
            return f"Rejected the model fitted after {_trigger_phrase(event)}: {event.reason}"
        case RefreshFailed():
            return f"The refresh after {_trigger_phrase(event)} failed: {event.reason}"
        case NewCluster():
            name = "unnamed" if event.label is None else repr(event.label)
            if event.label is None and (event.idle or event.likely is not None):
                name += " (idle)" if event.idle else f" (nearest to {event.likely!r})"
            return f"New cluster {event.cluster}, {name}, of {_plural(event.windows, 'window')}"
        case Drift():
            return f"Drift: {event.reason}"
        case CommandsExpired():
            return (
                f"Lost {_plural(event.count, 'command')} to retention, from "
                f"{event.partition}:{event.offset} of the control topic: send them again"
            )
        case ControlReset():
            return (
                f"The control topic was recreated or truncated: partition {event.partition} is "
                f"read from offset {event.resumed}, not {event.offset}. "
                "Send again any command that has had no answer"
            )


def _describe_applied(event: Applied) -> str:
    if event.span:
        windows = _plural(len(event.ids), "window")
        over = f", in place of {', '.join(event.replaced)} where they overlap" * bool(
            event.replaced
        )
        what = f"Labelled {event.span} as {event.label!r}, with {windows}"
        return f"{what}, under the id {event.id}{over}"
    return {
        "label": f"Labelled {event.id} as {event.label!r}",
        "unlabel": f"Took back the label of {event.id}",
        "name": f"Named cluster {event.cluster} {event.label!r}",
        "rename": f"Renamed a label to {event.label!r}",
        "severity": f"Set the severity of {event.label!r} to {event.level}",
        "refresh": "Asked for a refresh",
        "pin": f"Pinned model {event.model}",
        "unpin": "Unpinned the model",
    }.get(event.op, f"Applied {event.op}")


def _trigger_phrase(event: RefreshEvent) -> str:
    return _TRIGGER_PHRASES.get(event.trigger, event.trigger)


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
