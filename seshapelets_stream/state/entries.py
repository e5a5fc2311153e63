"""The entries that make up the stored state. Times are in seconds since 1970."""

from typing import Annotated, Any, get_origin

import msgspec
import numpy as np

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.commands import Origin
from seshapelets_stream.messages.events import Drift, Event, RefreshEvent
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Channels, Window

Count = Annotated[int, msgspec.Meta(ge=0, lt=2**62)]


class _Entry(msgspec.Struct, frozen=True, eq=False, tag_field="kind"):
    """Each subclass spells out its tag, since that is stored and the class's name is not."""


class LabelledWindow(_Entry, frozen=True, tag="labelled"):
    """One label in the buffer, under `label/ID`."""

    window: Window
    label: str
    serial: Count  # new for each label given, and so tells a model's labels from later ones
    at: float
    by: str | None = None


class WaitingLabel(_Entry, frozen=True, tag="waiting"):
    """A label whose window has not been found yet, under `waiting/POSITION`."""

    origin: Origin
    label: str
    source: RecordPosition | None
    at: float


class LookupResult(_Entry, frozen=True, tag="found"):
    """A worker's answer to a waiting label, under `found/POSITION`."""

    window: Window | None
    reason: str = ""  # why the window never will be found


class SampledWindow(_Entry, frozen=True, tag="sampled"):
    """One window of the sample, under `sample/SLOT`."""

    window: Window
    at: float


class LabelDoubt(msgspec.Struct, frozen=True):
    serial: Count
    instead: str | None  # the label that the other evidence points to
    strength: float


class ModelVersion(_Entry, frozen=True, tag="version"):
    """A model and what it was made from, under `model/NUMBER`."""

    number: Count
    model: bytes
    channels: Channels
    clusters: tuple[Count, ...]  # the cluster id of each of the model's groups
    classes: tuple[str, ...]  # the labels of its first groups, as they were then spelled
    at: float
    trigger: str
    options: str = ""
    serials: tuple[Count, ...] = ()
    sample_size: Count = 0
    sample_at: float = 0.0  # of the newest window in its sample
    doubts: tuple[LabelDoubt, ...] = ()


class IdRegistry(_Entry, frozen=True, tag="registry"):
    """What outlives any one model, under `registry`."""

    clusters: dict[str, Count] = {}
    merged: dict[Count, Count] = {}
    next_cluster: Count = 0
    next_model: Count = 1
    next_serial: Count = 1
    pinned: Count | None = None


class TrainerProgress(_Entry, frozen=True, tag="progress"):
    """How far the trainer has got with what it is asked, under `progress`."""

    offsets: dict[Count, Count] = {}  # the next command of each partition
    requested: Count = 0  # refreshes
    served: Count = 0
    drift_reported: int = 0  # the `ts` of the last alarm passed on as an event


class DriftAlarm(_Entry, frozen=True, tag="alarm"):
    """The last drift that any worker saw, under `alarm`."""

    drift: Drift


class RefreshHistory(_Entry, frozen=True, tag="history"):
    """The last refreshes, under `history`."""

    events: tuple[RefreshEvent, ...] = ()


class Outbox(_Entry, frozen=True, tag="outbox"):
    """Events that are due but perhaps not yet sent, under `outbox`."""

    events: tuple[Event, ...] = ()


Entry = (
    LabelledWindow
    | WaitingLabel
    | LookupResult
    | SampledWindow
    | ModelVersion
    | IdRegistry
    | TrainerProgress
    | DriftAlarm
    | RefreshHistory
    | Outbox
)
Changes = dict[str, Entry | None]  # None deletes

# The keys of the entries that exist only once.
REGISTRY_KEY, PROGRESS_KEY, HISTORY_KEY = "registry", "progress", "history"
OUTBOX_KEY, ALARM_KEY = "outbox", "alarm"

# By the part of the key before any slash.
KINDS: dict[str, type[Entry]] = {
    "label": LabelledWindow,
    "waiting": WaitingLabel,
    "found": LookupResult,
    "sample": SampledWindow,
    "model": ModelVersion,
    REGISTRY_KEY: IdRegistry,
    PROGRESS_KEY: TrainerProgress,
    ALARM_KEY: DriftAlarm,
    HISTORY_KEY: RefreshHistory,
    OUTBOX_KEY: Outbox,
}


def label_key(window_id: str) -> str:
    return f"label/{window_id}"


def waiting_key(command: RecordPosition | str | None) -> str:
    """By the position of the label's command in the control topic."""
    return f"waiting/{command}"


def found_key(command: str) -> str:
    """By the same position as the waiting label that it answers."""
    return f"found/{command}"


def sample_key(slot: int) -> str:
    return f"sample/{slot}"


def model_key(number: int) -> str:
    return f"model/{number}"


class DamagedData(ValueError):
    """Stored bytes are not what was written."""


def encode_entry(entry: Entry) -> bytes:
    return _ENCODER.encode(entry)


def decode_entry(key: str, data: bytes) -> Entry:
    """Raises only DamagedData, whatever the bytes."""
    kind, _, name = key.partition("/")
    try:
        entry: Entry = _DECODER.decode(data)
    except (ValueError, RecursionError, OverflowError) as error:
        raise DamagedData(f"not an entry: {error}"[:200]) from None
    if type(entry) is not KINDS.get(kind):
        raise DamagedData("the entry does not belong under its key")
    if isinstance(entry, SampledWindow | ModelVersion) and not (name.isascii() and name.isdigit()):
        raise DamagedData("the key has no number")
    window = getattr(entry, "window", None)
    if window is not None and len(window.channels) != len(window.values):
        raise DamagedData("the window's channels do not match its values")
    return entry


def _pack_array(array: Any) -> tuple[int, bytes]:
    return len(array), np.asarray(array, "<f8").tobytes()


def _unpack_array(wanted: Any, packed: Any) -> Any:
    if (get_origin(wanted) or wanted) is not np.ndarray:
        raise NotImplementedError(wanted)
    n_channels, data = msgspec.convert(packed, tuple[int, bytes])
    if not 0 < n_channels <= limits.MAX_CHANNELS:
        raise ValueError("the number of channels is impossible")
    values = np.frombuffer(data, "<f8").reshape(n_channels, -1)
    if not values.size or not np.abs(values).max() <= limits.MAX_MAGNITUDE:
        raise ValueError("the values are not finite")
    return values


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack_array)
_DECODER = msgspec.msgpack.Decoder(Entry, dec_hook=_unpack_array)
