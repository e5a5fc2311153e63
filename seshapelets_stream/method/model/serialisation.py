"""Writes a model as bytes and reads it back: MessagePack with a format number, never pickle.

Kernels check no index, so loading checks every one, and bounds every number so that no arithmetic
can overflow. The structs' field names are the stored format, and mean what they do in `Model` and
its parts. An array is stored as bytes: little-endian float32, row by row.
"""

from collections.abc import Sequence
from typing import Annotated, TypeVar

import msgspec
import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.idle import IdleBounds, IdleRule
from seshapelets_stream.method.model.model import Centroids, Model
from seshapelets_stream.method.model.novelty import NoveltyModel
from seshapelets_stream.method.model.scaling import DistanceScaler
from seshapelets_stream.method.normalise import Scale
from seshapelets_stream.method.options import MAX_POINTS, MIN_POINTS, Lengths
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.views import View, ViewKind

FORMAT = 3  # the highest version that is read and written
# Written for a model that resamples. One that does not needs 3, or a reader of 2 would resample.
FORMAT_WITH_RESAMPLING = 2
# Written for a model with no idle rule, so that release 15b80f5 can serve it in a rolling upgrade.
FORMAT_WITHOUT_IDLE = 1
# The largest magnitude of any stored number that is not in the signal's own units, and the smallest
# of any that is divided by. Both are beyond what a fit produces, and keep the arithmetic finite.
MAX_STORED_VALUE = 1e12
MIN_DIVISOR = 1e-5

_Index = Annotated[int, msgspec.Meta(ge=0, le=MAX_POINTS)]
_Count = Annotated[int, msgspec.Meta(ge=1, le=MAX_POINTS)]
_Positive = Annotated[float, msgspec.Meta(ge=MIN_DIVISOR, le=MAX_STORED_VALUE)]
_Level = Annotated[float, msgspec.Meta(ge=-1e101, le=1e101)]
_NotEmpty = msgspec.Meta(min_length=1)

ClassName = str | int | float | bool


class ModelFormatError(ValueError):
    """Raised when bytes are not a whole, consistent model."""


class NewerModelError(ModelFormatError):
    """Raised when a model was written by a later release, in a format that this one cannot read."""


class _Header(msgspec.Struct):
    """The format number, which is read first because the rest depends on it."""

    format: Annotated[int, msgspec.Meta(ge=1)]


class _Channel(msgspec.Struct):
    """One channel's part of `Model.scale` and `Model.loudest`, in the signal's own units.

    The bounds are ten times wider than `arrays.MAX_VALUE` and `normalise.TINY`.
    """

    level: _Level
    unit: Annotated[float, msgspec.Meta(ge=1e-101, le=1e101)]
    loudest: Annotated[float, msgspec.Meta(ge=0, le=1e101)]


class _Shapelet(msgspec.Struct):
    """A stored `Shapelet`, with the fields of its `View`."""

    values: bytes
    channel: _Index
    raw: bool
    source: ViewKind
    block: _Count
    dilation: _Count
    shape_only: bool
    starts: tuple[_Index, _Count] | None
    cap: Annotated[float, msgspec.Meta(ge=0, le=MAX_STORED_VALUE)]


class _Centroids(msgspec.Struct):
    """Stored `Centroids`. `softening` is their `DistanceScaler`, as two rows: middle and width."""

    softening: bytes
    metric: bytes
    centres: bytes
    owners: Annotated[list[_Index], _NotEmpty]
    sharpness: _Positive
    trust: bytes = b""
    likely: list[_Index] = []


class _Idle(msgspec.Struct):
    """A stored `IdleRule`. Each list has an entry for each channel."""

    group: _Index
    min_level: list[_Level]
    max_level: list[_Level]
    max_deviation: list[_Level]


class _Novelty(msgspec.Struct):
    """A stored `NoveltyModel`. `softening` is as in `_Centroids`."""

    softening: bytes
    metric: bytes
    means: bytes
    tolerance: bytes
    landmarks: bytes
    limit: _Positive


class _Stored(_Header):
    """A stored `Model`. `familiar` is its novelty model; `questions` may be empty or absent."""

    n_points: Annotated[int, msgspec.Meta(ge=MIN_POINTS, le=MAX_POINTS)]
    channels: Annotated[list[_Channel], _NotEmpty]
    shapelets: Annotated[list[_Shapelet], _NotEmpty]
    centroids: _Centroids
    familiar: _Novelty
    markers: Annotated[list[_Index], _NotEmpty]
    questions: bytes = b""
    idle: _Idle | None = None
    lengths: Lengths | msgspec.UnsetType = msgspec.UNSET  # unset is "resample"


class _File(_Header):
    """A model file: the bytes of a `_Stored`, and the names of its classes."""

    model: bytes
    classes: list[ClassName]


_Struct = TypeVar("_Struct", bound=_Header)


def dump_model(model: Model) -> bytes:
    """Encode a model as MessagePack, with its arrays as float32."""
    channels = np.column_stack([model.scale.level, model.scale.unit, model.loudest]).tolist()
    stored = _Stored(
        format=_format_of(model),
        n_points=model.n_points,
        channels=[_Channel(*channel) for channel in channels],
        shapelets=[_dump_shapelet(shapelet) for shapelet in model.shapelets],
        centroids=_dump_centroids(model.centroids),
        familiar=_dump_novelty(model.familiar),
        markers=model.markers.tolist(),
        questions=_pack(model.questions),
        idle=_dump_idle(model.idle) if model.idle else None,
        lengths="keep" if model.lengths == "keep" else msgspec.UNSET,
    )
    return msgspec.msgpack.encode(stored)


def load_model(data: bytes) -> Model:
    """Decode what `dump_model` wrote. Raises only ModelFormatError, whatever the bytes."""
    stored = _decode(data, _Stored)
    size, n_groups = len(stored.shapelets), len(stored.markers)
    _require(max(stored.markers) < size, "a marker is not one of the shapelets")
    groups = {*stored.centroids.owners, *([stored.idle.group] if stored.idle else [])}
    # An idle rule can leave any class without a centroid, since it takes that class's labels.
    complete = max(groups) < n_groups if stored.idle else groups == set(range(n_groups))
    _require(complete, "groups and centroids differ")
    level, unit, loudest = np.array([msgspec.structs.astuple(c) for c in stored.channels]).T.copy()
    return Model(
        n_points=stored.n_points,
        scale=Scale(level, unit),
        loudest=loudest,
        shapelets=tuple(_load_shapelet(shapelet, stored) for shapelet in stored.shapelets),
        centroids=_load_centroids(stored.centroids, size),
        familiar=_load_novelty(stored.familiar, size),
        markers=np.array(stored.markers),
        questions=_load_questions(stored.questions, size),
        idle=_load_idle(stored.idle, len(level)) if stored.idle else None,
        lengths="keep" if stored.lengths == "keep" else "resample",
    )


def dump_model_file(model: Model, classes: Sequence[ClassName]) -> bytes:
    """Encode a model with the names of its classes: group `i < len(classes)` is `classes[i]`."""
    return msgspec.msgpack.encode(_File(_format_of(model), dump_model(model), list(classes)))


def load_model_file(data: bytes) -> tuple[Model, list[ClassName]]:
    """Decode what `dump_model_file` wrote. Raises only ModelFormatError, whatever the bytes."""
    stored = _decode(data, _File)
    model = load_model(stored.model)
    _require(len(stored.classes) <= model.n_groups, "there are more classes than groups")
    _require(len(set(stored.classes)) == len(stored.classes), "a class is named twice")
    return model, stored.classes


def _format_of(model: Model) -> int:
    if model.lengths == "keep":
        return FORMAT
    return FORMAT_WITH_RESAMPLING if model.idle else FORMAT_WITHOUT_IDLE


def _decode(data: bytes, kind: type[_Struct]) -> _Struct:
    try:
        version = msgspec.msgpack.decode(data, type=_Header).format
        if version > FORMAT:
            raise NewerModelError(f"the model has format {version}; this release reads {FORMAT}")
        return msgspec.msgpack.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ModelFormatError(f"not a model: {error}") from None


def _dump_shapelet(shapelet: Shapelet) -> _Shapelet:
    view, starts = shapelet.view, shapelet.starts
    return _Shapelet(
        values=_pack(shapelet.values),
        channel=int(view.channel),
        raw=view.raw,
        source=view.source,
        block=int(view.block),
        dilation=int(shapelet.dilation),
        shape_only=shapelet.shape_only,
        starts=(starts.start, starts.stop) if starts else None,
        cap=float(shapelet.cap),
    )


def _load_shapelet(entry: _Shapelet, stored: _Stored) -> Shapelet:
    view = View(entry.channel, entry.raw, entry.source, entry.block)
    starts = range(*entry.starts) if entry.starts else None
    values = _unpack(entry.values, 1).ravel()
    shapelet = Shapelet(values, view, entry.dilation, entry.shape_only, starts, entry.cap)
    allowed = shapelet.allowed_starts(stored.n_points) if starts is None else starts
    fits = len(allowed) > 0 and allowed[-1] + shapelet.reach <= view.size(stored.n_points)
    _require(fits and entry.channel < len(stored.channels), "a shapelet does not fit the windows")
    return shapelet


def _dump_centroids(centroids: Centroids) -> _Centroids:
    return _Centroids(
        softening=_pack(centroids.softening.middle, centroids.softening.width),
        metric=_pack(centroids.metric),
        centres=_pack(centroids.centres),
        owners=centroids.owners.tolist(),
        sharpness=centroids.sharpness,
        trust=b"" if centroids.trust is None else _pack(centroids.trust),
        likely=[] if centroids.likely is None else centroids.likely.tolist(),
    )


def _load_centroids(stored: _Centroids, size: int) -> Centroids:
    trust, likely = None, None
    if stored.trust or stored.likely:
        trust, likely = _unpack(stored.trust, len(stored.owners), 1)[0], np.array(stored.likely)
        _require(bool(((trust > 0) & (trust <= 1)).all()), "a trust is not a probability")
        fits = len(likely) == len(trust) and set(stored.likely) <= set(stored.owners)
        _require(fits, "the likely groups do not match the centroids")
    return Centroids(
        softening=_load_scaler(stored.softening, size),
        metric=_unpack(stored.metric, size, n_rows=size),
        centres=_unpack(stored.centres, size, n_rows=len(stored.owners)),
        owners=np.array(stored.owners),
        sharpness=stored.sharpness,
        trust=trust,
        likely=likely,
    )


def _dump_idle(rule: IdleRule) -> _Idle:
    return _Idle(rule.group, *(bound.tolist() for bound in vars(rule.bounds).values()))


def _load_idle(stored: _Idle, n_channels: int) -> IdleRule:
    bounds = stored.min_level, stored.max_level, stored.max_deviation
    _require({len(each) for each in bounds} == {n_channels}, "the idle rule has other channels")
    return IdleRule(IdleBounds(*map(np.array, bounds)), stored.group)


def _dump_novelty(novelty: NoveltyModel) -> _Novelty:
    return _Novelty(
        softening=_pack(novelty.softening.middle, novelty.softening.width),
        metric=_pack(novelty.metric),
        means=_pack(novelty.means),
        tolerance=_pack(novelty.tolerance),
        landmarks=_pack(novelty.landmarks),
        limit=novelty.limit,
    )


def _load_novelty(stored: _Novelty, size: int) -> NoveltyModel:
    return NoveltyModel(
        softening=_load_scaler(stored.softening, size),
        metric=_unpack(stored.metric, size, n_rows=size),
        means=_unpack(stored.means, size),
        tolerance=_divisors(_unpack(stored.tolerance, size, n_rows=1)[0]),
        landmarks=_unpack(stored.landmarks, size),
        limit=stored.limit,
    )


def _load_questions(data: bytes, size: int) -> Floats:
    return _unpack(data, size) if data else np.zeros((0, size), np.float32)


def _load_scaler(data: bytes, size: int) -> DistanceScaler:
    middle, width = _unpack(data, size, n_rows=2)
    return DistanceScaler(middle, _divisors(width))


def _pack(*arrays: Floats) -> bytes:
    return np.array(arrays, "<f4").tobytes()


def _unpack(data: bytes, n_columns: int, n_rows: int | None = None) -> Floats:
    """Decode a non-empty float32 matrix, and check its size and range. NaN is out of range."""
    n_rows = n_rows or len(data) // (4 * n_columns)
    _require(0 < len(data) == 4 * n_columns * n_rows, "an array has the wrong size")
    numbers = np.frombuffer(data, "<f4").astype(np.float32).reshape(n_rows, n_columns)
    _require(
        bool((np.abs(numbers) <= MAX_STORED_VALUE).all()), "an array holds a number out of range"
    )
    return numbers


def _divisors(numbers: Floats) -> Floats:
    """Return `numbers`, after checking that they are large enough to divide by."""
    _require(bool((numbers >= MIN_DIVISOR).all()), "a width or tolerance is too small")
    return numbers


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ModelFormatError(problem)
