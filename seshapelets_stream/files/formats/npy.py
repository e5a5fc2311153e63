"""Reads NumPy's .npy format a row at a time. Arrays of objects are never unpickled."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import label_of
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.signals.layout import pick_columns
from seshapelets_stream.files.signals.recording import (
    Recording,
    recording_examples,
    recording_readings,
)
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import seekable_path
from seshapelets_stream.files.window_size import MAX_WHOLE_POINTS, proposal
from seshapelets_stream.files.windowing import FileReading
from seshapelets_stream.messages import limits
from seshapelets_stream.method.arrays import Floats

MAGIC = b"\x93NUMPY"


def read_window_array(source: FileSource) -> Iterator[Example]:
    """Yield an example for each row of (windows, points) or (windows, channels, points)."""
    given = source.settings.file.label_field or NONE
    for number, row in enumerate(_rows(source), 1):
        if row.ndim > 2 or (row.ndim == 2 and len(row) > row.shape[1]):
            raise UserError(
                f"{source.name} has rows of the shape {row.shape}, but it must be "
                "(windows, points) or (windows, channels, points)"
            )
        with source.row(number):
            label = None
            if given.lower() != NONE:
                if not (row.ndim == 1 and given.isdecimal() and 0 < int(given) <= len(row)):
                    raise UserError("--label-field must be the number of one of the columns")
                label, row = label_of(str(row[int(given) - 1])), np.delete(row, int(given) - 1)
            yield source.example({str(n): each for n, each in enumerate(np.atleast_2d(row))}, label)


def read_reading_array(source: FileSource) -> Iterator[FileReading]:
    """Yield a reading for each row of (readings,) or (readings, channels).

    An array has no times, so the readings are one millisecond apart, or as --sampling-rate says.
    """
    return recording_readings(source, _recording(source))


def cut_reading_array(source: FileSource) -> Iterator[Example]:
    """Yield the windows of (readings,), (readings, channels) or (channels, readings)."""
    return recording_examples(source, [_recording(source)])


def _recording(source: FileSource) -> Recording:
    """Map the array into memory, so that it need not fit there."""
    path, fields = seekable_path(source), source.settings.fields
    with path.open("rb") as stream:
        shape, fortran_order, dtype = _checked_header(stream, source, any_width=True)
        offset = stream.tell()
    is_wide = len(shape) == 2 and shape[1] > limits.MAX_CHANNELS
    if len(shape) > 2 or (
        is_wide
        and not (
            0 < shape[0] < limits.MIN_POINTS
            or (shape[0] <= limits.MAX_CHANNELS and shape[1] > MAX_WHOLE_POINTS)
        )
    ):
        raise UserError(f"{source.name} seems to hold whole windows; leave out --window-size")
    if path.stat().st_size < offset + math.prod(shape) * dtype.itemsize:
        raise UserError(f"{source.name} is cut short: it should have the shape {shape}")
    array: Any = np.empty(shape)
    if shape[0]:
        array = np.asarray(
            np.memmap(path, dtype, "r", offset, shape, "F" if fortran_order else "C")
        )
    if is_wide:
        source.note(f"has the shape {shape}, and is read as a channel in each row")
    channels = {str(n): each for n, each in enumerate(array if is_wide else np.atleast_2d(array.T))}
    wanted = [*fields.channels] or [*split_names(fields.channel_names)]
    rate = source.settings.file.sampling_rate
    return Recording(source.stem, pick_columns(source, channels, wanted), rate)


def _rows(source: FileSource) -> Iterator[Floats]:
    """Yield the slices along the array's first axis, as float64, without loading it whole."""
    with source.bytes() as stream:
        shape, fortran_order, dtype = _checked_header(stream, source)
        if len(shape) == 1 and shape[0]:
            raise UserError(f"{source.name} is one long series; pass {proposal(shape[0])}")
        if len(shape) == 2 and shape[1] < limits.MIN_POINTS <= shape[0]:
            raise UserError(f"{source.name} has a reading in each row; pass {proposal(*shape)}")
        size = math.prod(shape[1:]) * dtype.itemsize
        truncated = UserError(f"{source.name} is cut short: it should have the shape {shape}")
        if fortran_order and len(shape) > 1 and shape[0]:
            # In Fortran order a row is spread over the whole file, which may be compressed. So copy
            # it out and memory-map the copy.
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                if copy.tell() < size * shape[0]:
                    raise truncated
                copy.flush()
                for row in np.memmap(copy, dtype, "r", shape=shape, order="F"):
                    yield np.array(row, np.float64)
            return
        for _ in range(shape[0]):
            if len(data := stream.read(size)) < size:
                raise truncated
            with np.errstate(all="ignore"):
                row = np.frombuffer(data, dtype).astype(np.float64)
            yield row.reshape(shape[1:])


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return an array's shape, whether it is in Fortran order, and its dtype, unchecked."""
    npy = np.lib.format
    is_version_1 = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0)(stream)


def _checked_header(
    stream: IO[bytes], source: FileSource, any_width: bool = False
) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the array's shape, whether it is in Fortran order, and its dtype.

    Raises UserError unless it holds real numbers, in rows of a usable size.
    """
    try:
        shape, fortran_order, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError):
        raise UserError(f"{source.name} is not a NumPy array, or is damaged") from None
    if dtype.kind not in "fiub":
        what = "Python objects, which are never unpickled" if dtype.hasobject else str(dtype)[:60]
        raise UserError(f"{source.name} holds {what}; save an array of real numbers")
    if len(shape) == 2 and 0 < shape[0] <= limits.MAX_CHANNELS < limits.MAX_VALUES < shape[1]:
        if any_width:
            return shape, fortran_order, dtype
        raise UserError(f"{source.name} has a channel in each row; pass {proposal(*shape[::-1])}")
    if not (shape and min(shape) >= 0 and 0 < math.prod(shape[1:]) <= limits.MAX_VALUES):
        raise UserError(
            f"{source.name} has the shape {shape}; a row must have 1 to {limits.MAX_VALUES} values"
        )
    return shape, fortran_order, dtype
