"""Reads HDF5 with h5py, also as MATLAB 7.3 and pandas lay it out.

Nothing is unpickled, and no link to another file is followed.
"""

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from seshapelets_stream.files.example import Example
from seshapelets_stream.files.folders import natural_order
from seshapelets_stream.files.signals.layout import read_signals
from seshapelets_stream.files.signals.variables import (
    MAX_VARIABLES,
    Stored,
    Unreadable,
    Variables,
    kind_of,
    too_complex_error,
)
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import (
    check_unpacked,
    library,
    library_errors,
    seekable_path,
)
from seshapelets_stream.messages import limits

MATLAB_OBJECT = Unreadable(
    "a MATLAB object, such as a table or a string; save plain arrays, as from table2array"
)
_MAX_ATTRIBUTE_ITEMS = 1000  # enough for a list of channels' names


def read_hdf5(source: FileSource, is_matlab: bool = False) -> Iterator[Example]:
    """Yield the windows of the signals in an HDF5 file."""
    what = "MATLAB 7.3" if is_matlab else "HDF5"
    h5py = library("h5py", source.name, f"in the format {what}")
    path = seekable_path(source)
    with library_errors(source.name, what):
        file = h5py.File(path, "r", locking=False)
    with file:
        with library_errors(source.name, what):
            tree = (_MatlabTree if is_matlab else _Tree)(source, h5py, what).node(file, 0)
        yield from read_signals(source, Variables(source.name, tree, first=1))


class _Tree:
    """Turns an open file into dicts of arrays that are not yet read."""

    def __init__(self, source: FileSource, h5py: Any, what: str) -> None:
        self._source, self._h5py, self._what = source, h5py, what
        self._groups: set[Any] = set()  # links may lead to one again
        self._count = self._loaded = 0

    def node(self, item: Any, depth: int) -> object:
        self._count += 1
        if self._count > MAX_VARIABLES or depth > limits.MAX_NESTING:
            raise too_complex_error(self._source.name)
        if isinstance(item, self._h5py.Dataset):
            if item.external or item.is_virtual:
                return Unreadable("kept in another file")
            return None if item.shape is None else self._dataset(item, depth)
        if not isinstance(item, self._h5py.Group) or item.id in self._groups:
            return None
        self._groups.add(item.id)
        return self._group(item, depth)

    def _children(self, group: Any, depth: int) -> dict[str, object]:
        children: dict[str, object] = {}
        for name in sorted(group, key=natural_order):
            link = group.get(name, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                children[name] = Unreadable("kept in another file")
            elif isinstance(link, self._h5py.HardLink) and not name.startswith(("#", "_i_")):
                children[name] = self.node(group[name], depth + 1)
        return children

    def _group(self, group: Any, depth: int) -> object:
        children, attributes = self._children(group, depth), self._attributes(group)
        if attributes.get("pandas_type") == "frame":
            return _data_frame(children)
        return attributes | children

    def _dataset(self, dataset: Any, depth: int) -> object:
        attributes, dtype = self._attributes(dataset), dataset.dtype
        if dtype.names == ("r", "i") or dtype.names == ("real", "imag"):
            return Unreadable("complex")
        if dtype.names:  # a table
            whole = cache(lambda: self._load(dataset))
            columns = {
                name: self._stored(
                    dataset.shape + dtype[name].shape,
                    dtype[name].base,
                    lambda name=name: whole()[name],
                    {"kind": attributes.get(f"{name}_kind")},
                )
                for name in dtype.names
            }
            return attributes | columns
        if attributes.get("PSEUDOATOM") == "object":
            return Unreadable("pickled, and nothing is unpickled")
        if (item_type := self._h5py.check_vlen_dtype(dtype)) not in (None, str, bytes):
            return list(self._load(dataset).ravel()) if item_type.kind in "fiu" else None
        return self._stored(dataset.shape, dtype, lambda: self._load(dataset), attributes)

    def _stored(
        self, shape: tuple[int, ...], dtype: Any, load: Any, attributes: dict[str, Any]
    ) -> Stored:
        if self._h5py.check_string_dtype(dtype):
            return Stored(shape, "text", lambda: np.asarray(load()).astype(bytes), attributes)
        kind = str(attributes.get("kind") or attributes.get("value_type"))
        if dtype.kind == "i" and (dates := re.match(r"datetime64(?:\[([mun]?s))?", kind)):
            as_dates = f"datetime64[{dates[1] or 'ns'}]"  # as pandas stores them
            return Stored(shape, "time", lambda: load().astype(as_dates), attributes)
        packing = [attributes.get(name) for name in ("scale_factor", "add_offset", "_FillValue")]
        if kind_of(dtype) == "number" and any(isinstance(each, int | float) for each in packing):
            return Stored(shape, "number", lambda: _unpacked(load(), *packing), attributes)
        return Stored(shape, kind_of(dtype), load, attributes)

    def _load(self, dataset: Any) -> Any:
        """Read a dataset, unless it takes the file past its limit. A chunk is unpacked whole."""
        items = max(dataset.size, math.prod(dataset.chunks or ()))
        self._loaded += items * dataset.dtype.itemsize
        check_unpacked(self._source, self._loaded)
        with library_errors(self._source.name, self._what):
            return dataset[()]

    def _attributes(self, item: Any) -> dict[str, Any]:
        """Return the attributes that are scalars or lists of text."""
        found: dict[str, Any] = {}
        for name in item.attrs:
            if name == "CLASS":  # HDF5's own word for the kind of object, and so no label
                continue
            try:
                value = np.asarray(item.attrs[name])
            except (OSError, TypeError):  # of a type that NumPy lacks
                continue
            if value.size > _MAX_ATTRIBUTE_ITEMS or value.dtype.kind not in "fiubSUO":
                continue
            items = [
                each.decode(errors="replace") if isinstance(each, bytes) else each
                for each in value.ravel().tolist()
            ]
            if len(items) == 1 and isinstance(items[0], str | int | float):
                found[name] = items[0]
            elif items and all(isinstance(each, str) for each in items):
                found[name] = np.array(items)
        return found


class _MatlabTree(_Tree):
    """MATLAB reverses the axes, keeps text as numbers, and cells and structs as references."""

    def _group(self, group: Any, depth: int) -> object:
        if "MATLAB_sparse" in group.attrs:
            return Unreadable("sparse")
        if "MATLAB_object_decode" in group.attrs:
            return MATLAB_OBJECT
        fields = self._children(group, depth)
        lists = {name: each for name, each in fields.items() if isinstance(each, list)}
        if lists and all("MATLAB_class" not in group[name].attrs for name in lists):
            # An array of structs has a list of references for each field.
            return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
        return fields

    def _dataset(self, dataset: Any, depth: int) -> object:
        attributes = self._attributes(dataset)
        if attributes.get("MATLAB_empty"):
            return None
        if "MATLAB_object_decode" in attributes:
            return MATLAB_OBJECT
        if self._h5py.check_ref_dtype(dataset.dtype):
            if dataset.size > MAX_VARIABLES:
                raise too_complex_error(self._source.name)
            references = self._load(dataset).ravel()
            return [self.node(dataset.file[each], depth + 1) for each in references if each]
        if attributes.get("MATLAB_class") == "char":
            rows = np.atleast_2d(self._load(dataset).T).astype("<u2")
            texts = [row.tobytes().decode("utf-16-le", "replace").rstrip() for row in rows]
            return texts[0] if len(texts) == 1 else texts
        if dataset.size == 1 and kind_of(dataset.dtype) == "number":
            return self._load(dataset).item()
        return Stored(dataset.shape[::-1], kind_of(dataset.dtype), lambda: self._load(dataset).T)


def _unpacked(values: Any, scale: Any, offset: Any, fill: Any) -> Any:
    """Apply netCDF's attributes for packed and missing values."""
    numbers = np.where(values == fill, np.nan, values.astype(np.float64))
    scale, offset = (each if isinstance(each, int | float) else None for each in (scale, offset))
    return numbers * (scale or 1) + (offset or 0)


def _data_frame(children: dict[str, Any]) -> dict[str, object]:
    """Return the columns of a data frame that pandas saved in blocks of one type each."""
    columns: dict[str, object] = {"index": children.get("axis1")}
    for key, items in children.items():
        if not (key.endswith("_items") and isinstance(items, Stored)):
            continue
        names = [
            each.decode(errors="replace") if isinstance(each, bytes) else str(each)
            for each in items.load().tolist()
        ]
        block = children.get(key.replace("_items", "_values"))
        if not isinstance(block, Stored):
            columns |= dict.fromkeys(names, Unreadable("pickled, and nothing is unpickled"))
        elif len(names) > limits.MAX_CHANNELS:  # a window in each row
            columns[key.replace("_items", "_values")] = block
        else:
            whole = cache(block.load)
            for index, name in enumerate(names):
                columns[name] = Stored(
                    block.shape[:1],
                    block.kind,
                    lambda of=whole, at=index: of()[:, at],  # type: ignore[misc]
                )
    return columns
