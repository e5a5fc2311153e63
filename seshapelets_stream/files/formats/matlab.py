"""Reads MATLAB's files: up to version 7 with SciPy, and version 7.3 as HDF5."""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from seshapelets_stream.files.example import Example
from seshapelets_stream.files.formats.hdf5 import MATLAB_OBJECT, read_hdf5
from seshapelets_stream.files.signals.layout import read_signals
from seshapelets_stream.files.signals.variables import Unreadable, Variables
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import check_unpacked, library_errors, seekable_path

_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of an element that holds another, deflated


def read_matlab(source: FileSource) -> Iterator[Example]:
    """Yield the windows of the signals in a MAT-file, also those in structs and cells."""
    from scipy.io import matlab

    with seekable_path(source).open("rb") as stream, library_errors(source.name, "MATLAB"):
        version = matlab.matfile_version(stream)[0]
        if version < 2:
            check_unpacked(source, _stated_size(stream) if version else stream.seek(0, 2))
            shapes = [shape for _, shape, kind in matlab.whosmat(stream) if kind != "sparse"]
            check_unpacked(source, 8 * sum(map(math.prod, shapes)))
            found = matlab.loadmat(stream)
            tree = {name: _node(each) for name, each in found.items() if name[:2] != "__"}
    if version == 2:
        return read_hdf5(source, is_matlab=True)
    return read_signals(source, Variables(source.name, tree, first=1))


def _stated_size(stream: IO[bytes]) -> int:
    """Return the bytes that the variables unpack to, by inflating only the start of each."""
    stream.seek(_HEADER_BYTES - 2)
    tag, total = struct.Struct("<II" if stream.read(2) == b"IM" else ">II"), 0
    while len(head := stream.read(tag.size)) == tag.size:
        kind, size = tag.unpack(head)
        end = stream.tell() + size
        if kind == _COMPRESSED:
            size = tag.unpack(zlib.decompressobj().decompress(stream.read(4096), tag.size))[1]
        total += size
        stream.seek(end)
    return total


def _node(value: Any) -> object:
    """Turn what SciPy loaded into dicts, lists, arrays and scalars."""
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        return MATLAB_OBJECT
    if not isinstance(value, np.ndarray):
        return Unreadable("sparse") if hasattr(value, "nnz") else None
    if isinstance(value, matlab.MatlabFunction) or not value.size:
        return None
    if value.dtype.names:
        items = value.ravel("F")
        structs = [{name: _node(each[name]) for name in value.dtype.names} for each in items]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.hasobject:
        return [_node(each) for each in value.ravel("F")]
    if value.dtype.kind == "U":
        value = np.char.rstrip(value)  # the rows of a matrix of text are padded
    return value.item() if value.size == 1 else value
