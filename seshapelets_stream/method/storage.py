"""A model as bytes: MessagePack with a format number, never pickle.

Kernels check no index, so loading checks every one, and bounds every number so that no
arithmetic can overflow.
"""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.model import Centroids, Model
from seshapelets_stream.method.normalise import Scale
from seshapelets_stream.method.options import MIN_POINTS, MOST_POINTS
from seshapelets_stream.method.shapelet import Shapelet
from seshapelets_stream.method.softening import Softening
from seshapelets_stream.method.views import Source, View

FORMAT = 1
LARGEST = 1e12  # of a number in a shapelet, the softening or the centroids

_Index = Annotated[int, msgspec.Meta(ge=0, le=MOST_POINTS)]
_Count = Annotated[int, msgspec.Meta(ge=1, le=MOST_POINTS)]
_Positive = Annotated[float, msgspec.Meta(ge=1e-5, le=LARGEST)]
_Filled = msgspec.Meta(min_length=1)

ClassName = str | int | float | bool


class ModelFormatError(ValueError):
    """The bytes are not a whole, consistent model."""


class NewerModelError(ModelFormatError):
    """The model was written by a later release."""


class _Header(msgspec.Struct):
    format: Annotated[int, msgspec.Meta(ge=1)]


class _Channel(msgspec.Struct):
    level: Annotated[float, msgspec.Meta(ge=-1e101, le=1e101)]
    unit: Annotated[float, msgspec.Meta(ge=1e-101, le=1e101)]
    loudest: Annotated[float, msgspec.Meta(ge=0, le=1e101)]


class _Shapelet(msgspec.Struct):
    values: bytes
    channel: _Index
    raw: bool
    source: Source
    block: _Count
    dilation: _Count
    shape_only: bool
    starts: tuple[_Index, _Count] | None
    cap: Annotated[float, msgspec.Meta(ge=0, le=LARGEST)]
    middle: Annotated[float, msgspec.Meta(ge=0, le=LARGEST)]
    width: _Positive


class _Stored(_Header):
    n_points: Annotated[int, msgspec.Meta(ge=MIN_POINTS, le=MOST_POINTS)]
    channels: Annotated[list[_Channel], _Filled]
    shapelets: Annotated[list[_Shapelet], _Filled]
    metric: bytes
    centres: bytes
    owners: Annotated[list[_Index], _Filled]
    sharpness: _Positive
    radius: _Positive
    markers: Annotated[list[_Index], _Filled]


class _File(_Header):
    model: bytes
    classes: list[ClassName]


_Struct = TypeVar("_Struct", bound=_Header)


def dump_model(model: Model) -> bytes:
    centroids = model.centroids
    channels = np.column_stack([model.scale.level, model.scale.unit, model.loudest]).tolist()
    softened = zip(model.shapelets, model.softening.middle, model.softening.width, strict=True)
    stored = _Stored(
        format=FORMAT,
        n_points=model.n_points,
        channels=[_Channel(*channel) for channel in channels],
        shapelets=[_dump_shapelet(*entry) for entry in softened],
        metric=centroids.metric.astype("<f8").tobytes(),
        centres=centroids.centres.astype("<f8").tobytes(),
        owners=centroids.owners.tolist(),
        sharpness=centroids.sharpness,
        radius=centroids.radius,
        markers=model.markers.tolist(),
    )
    return msgspec.msgpack.encode(stored)


def load_model(data: bytes) -> Model:
    """The model that `dump_model` wrote. Raises only ModelFormatError, whatever the bytes."""
    stored = _decode(data, _Stored)
    shapelets = tuple(_load_shapelet(shapelet, stored) for shapelet in stored.shapelets)
    _require(max(stored.markers) < len(shapelets), "a marker is not one of the shapelets")
    level, unit, loudest = np.array([msgspec.structs.astuple(c) for c in stored.channels]).T.copy()
    middle, width = np.array([(s.middle, s.width) for s in stored.shapelets], np.float32).T.copy()
    markers: Ints = np.array(stored.markers)
    scale, softening, centroids = Scale(level, unit), Softening(middle, width), _centroids(stored)
    return Model(stored.n_points, scale, loudest, shapelets, softening, centroids, markers)


def dump_model_file(model: Model, classes: Sequence[ClassName]) -> bytes:
    """A model with the names of its classes: group `i < len(classes)` is `classes[i]`."""
    return msgspec.msgpack.encode(_File(FORMAT, dump_model(model), list(classes)))


def load_model_file(data: bytes) -> tuple[Model, list[ClassName]]:
    """What `dump_model_file` wrote. Raises only ModelFormatError, whatever the bytes."""
    stored = _decode(data, _File)
    model = load_model(stored.model)
    _require(len(stored.classes) <= model.n_groups, "there are more classes than groups")
    _require(len(set(stored.classes)) == len(stored.classes), "a class is named twice")
    return model, stored.classes


def _decode(data: bytes, kind: type[_Struct]) -> _Struct:
    try:
        version = msgspec.msgpack.decode(data, type=_Header).format
        if version > FORMAT:
            raise NewerModelError(f"the model has format {version}; this release reads {FORMAT}")
        return msgspec.msgpack.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ModelFormatError(f"not a model: {error}") from None


def _dump_shapelet(shapelet: Shapelet, middle: float, width: float) -> _Shapelet:
    view, starts = shapelet.view, shapelet.starts
    return _Shapelet(
        values=shapelet.values.astype("<f4").tobytes(),
        channel=int(view.channel),
        raw=view.raw,
        source=view.source,
        block=int(view.block),
        dilation=int(shapelet.dilation),
        shape_only=shapelet.shape_only,
        starts=(starts.start, starts.stop) if starts else None,
        cap=float(shapelet.cap),
        middle=float(middle),
        width=float(width),
    )


def _load_shapelet(entry: _Shapelet, stored: _Stored) -> Shapelet:
    view = View(entry.channel, entry.raw, entry.source, entry.block)
    starts = range(*entry.starts) if entry.starts else None
    values = _numbers(entry.values, "<f4", len(entry.values) // 4, "a shapelet")
    shapelet = Shapelet(values, view, entry.dilation, entry.shape_only, starts, entry.cap)
    allowed = shapelet.allowed_starts(stored.n_points) if starts is None else starts
    fits = len(allowed) > 0 and allowed[-1] + shapelet.reach <= view.size(stored.n_points)
    _require(fits and entry.channel < len(stored.channels), "a shapelet does not fit the windows")
    return shapelet


def _centroids(stored: _Stored) -> Centroids:
    size, owners = len(stored.shapelets), stored.owners
    _require(set(owners) == set(range(len(stored.markers))), "centroids and groups do not pair up")
    metric = _numbers(stored.metric, "<f8", size * size, "the metric").reshape(-1, size)
    centres = _numbers(stored.centres, "<f8", len(owners) * size, "a centroid").reshape(-1, size)
    return Centroids(metric, centres, np.array(owners), stored.sharpness, stored.radius)


def _numbers(data: bytes, dtype: Any, count: int, name: str) -> Floats:
    _require(0 < len(data) == count * np.dtype(dtype).itemsize, f"{name} has the wrong size")
    numbers: Floats = np.frombuffer(data, dtype).copy()
    _require(bool((np.abs(numbers) <= LARGEST).all()), f"{name} holds a number out of range")
    return numbers


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ModelFormatError(problem)
