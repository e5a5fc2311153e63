"""Reads NumPy's archives of named arrays. Arrays of objects are never unpickled."""

import math
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from seshapelets_stream.files.example import Example
from seshapelets_stream.files.formats.npy import read_header
from seshapelets_stream.files.signals.layout import read_signals
from seshapelets_stream.files.signals.variables import Stored, Unreadable, Variables, kind_of
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import check_unpacked, library_errors, seekable_path


def read_npz(source: FileSource) -> Iterator[Example]:
    """Yield the windows of the signals in a .npz file."""
    path, what = seekable_path(source), "a NumPy archive"

    def stored(archive: zipfile.ZipFile, name: str) -> Stored | Unreadable:
        with archive.open(name) as stream:
            shape, _, dtype = read_header(stream)

        def load() -> Any:
            check_unpacked(source, math.prod(shape) * dtype.itemsize)
            with library_errors(source.name, what), archive.open(name) as stream:
                return np.lib.format.read_array(stream, allow_pickle=False)

        if dtype.hasobject:
            return Unreadable("Python objects, which are never unpickled")
        return Stored(shape, kind_of(dtype), load)

    with library_errors(source.name, what):
        archive = zipfile.ZipFile(path)
    with archive:
        with library_errors(source.name, what):
            tree = {name.removesuffix(".npy"): stored(archive, name) for name in archive.namelist()}
        yield from read_signals(source, Variables(source.name, tree))
