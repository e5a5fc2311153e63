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
# The types of element. The first holds others, and the second holds one of the first, deflated.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CHAR, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # classes of matrix; those between have no inner matrices
_MAX_EMPTY_ITEMS = 10**5  # structs with no fields take no bytes
_COMPLEX = 0x800  # a flag beside the class


def read_matlab(source: FileSource) -> Iterator[Example]:
    """Yield the windows of the signals in a MAT-file, also those in structs and cells."""
    from scipy.io import matlab

    with seekable_path(source).open("rb") as stream, library_errors(source.name, "MATLAB"):
        version = matlab.matfile_version(stream)[0]
        if version < 2:
            check_unpacked(source, stream.seek(0, 2))
            if version == 1:
                _check_elements(source, stream)
            shapes = [shape for _, shape, kind in matlab.whosmat(stream) if kind != "sparse"]
            check_unpacked(source, 8 * sum(map(math.prod, shapes)))
            found = matlab.loadmat(stream)
            tree = {name: _node(each) for name, each in found.items() if name[:2] != "__"}
    if version == 2:
        return read_hdf5(source, is_matlab=True)
    return read_signals(source, Variables(source.name, tree, first=1))


def _check_elements(source: FileSource, stream: IO[bytes]) -> None:
    """Check the size and the structure of a file. SciPy's reader crashes on a wrong structure."""
    stream.seek(_HEADER_BYTES - 2)
    tag, total = struct.Struct("<II" if stream.read(2) == b"IM" else ">II"), 0
    while len(head := stream.read(tag.size)) == tag.size:
        kind, size = tag.unpack(head)
        check_unpacked(source, size)
        data = stream.read(size)
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            kind, size = tag.unpack(inflater.decompress(data, tag.size))
            check_unpacked(source, total + size)
            data = inflater.decompress(inflater.unconsumed_tail, size + 1)
        total += size
        if kind != _MATRIX:
            raise ValueError("a variable is no matrix")
        _check_matrix(memoryview(data)[:size], tag)


def _check_matrix(data: memoryview, tag: struct.Struct) -> None:
    """Raise ValueError unless a matrix has the elements that its class calls for."""
    kinds, at = [], 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # small data is in the tag
        at += tag.size
        if kind not in (*_PLAIN_TYPES, _MATRIX) or (kind != _MATRIX and at + size > len(data)):
            raise ValueError("an element has a wrong type or size")
        if kind == _MATRIX:
            _check_matrix(data[at : at + size], tag)
        kinds.append(kind)
        at += size + -size % 8
    flags = tag.unpack_from(data, tag.size)[0] if kinds else 0
    if kinds and flags & 0xFF <= _LAST_NUMERIC and flags & 0xFF != _SPARSE:
        # SciPy allocates what the shape says, before it finds that the data is not there.
        size = min(tag.unpack_from(data, 2 * tag.size)[1], len(data)) // 4
        shape = struct.unpack_from(f"{tag.format[0]}{size}I", data, 3 * tag.size)
        if math.prod(shape[:64]) > max(len(data), _MAX_EMPTY_ITEMS):
            raise ValueError("a matrix is larger than its data")
    if _CHAR <= flags & 0xFF <= _LAST_NUMERIC:
        expected = (6 if flags & 0xFF == _SPARSE else 4) + bool(flags & _COMPLEX)
        if _MATRIX in kinds or len(kinds) < expected:
            raise ValueError("a matrix lacks its data")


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
