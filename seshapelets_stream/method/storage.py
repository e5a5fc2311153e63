"""A model as bytes: MessagePack with a format number, never pickle."""

from typing import Annotated

import msgspec
import numpy as np

from seshapelets_stream.method.model import Model
from seshapelets_stream.method.shapelet import Shapelet

FORMAT = 1

_Finite = Annotated[float, msgspec.Meta(ge=-1e150, le=1e150)]
_Positive = Annotated[float, msgspec.Meta(ge=1e-150, le=1e150)]


class ModelFormatError(ValueError):
    """The bytes are not a whole, consistent model."""


class NewerModelError(ModelFormatError):
    """The model was written by a later release."""


class _Header(msgspec.Struct):
    format: int


class _Stored(_Header):
    n_channels: int
    n_points: int
    shapelets: Annotated[list[tuple[int, list[_Finite]]], msgspec.Meta(min_length=1)]
    centroids: Annotated[list[list[_Finite]], msgspec.Meta(min_length=1)]
    spread: _Positive
    radius: _Positive


def dump_model(model: Model) -> bytes:
    stored = _Stored(
        format=FORMAT,
        n_channels=model.n_channels,
        n_points=model.n_points,
        shapelets=[(shapelet.channel, shapelet.values.tolist()) for shapelet in model.shapelets],
        centroids=model.centroids.tolist(),
        spread=model.spread,
        radius=model.radius,
    )
    return msgspec.msgpack.encode(stored)


def load_model(data: bytes) -> Model:
    """The model that `dump_model` wrote. Raises only ModelFormatError, whatever the bytes."""
    try:
        version = msgspec.msgpack.decode(data, type=_Header).format
        if version > FORMAT:
            raise NewerModelError(f"the model has format {version}; this release reads {FORMAT}")
        stored = msgspec.msgpack.decode(data, type=_Stored)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ModelFormatError(f"not a model: {error}") from None
    for channel, values in stored.shapelets:
        if not (0 <= channel < stored.n_channels and 0 < len(values) <= stored.n_points):
            raise ModelFormatError("a shapelet does not fit the model's windows")
    if any(len(centroid) != len(stored.shapelets) for centroid in stored.centroids):
        raise ModelFormatError("a centroid does not have one entry for each shapelet")
    return Model(
        n_channels=stored.n_channels,
        n_points=stored.n_points,
        shapelets=tuple(Shapelet(c, np.array(values)) for c, values in stored.shapelets),
        centroids=np.array(stored.centroids),
        spread=stored.spread,
        radius=stored.radius,
    )
