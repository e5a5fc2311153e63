"""Writes data in the binary formats, with their own libraries where those can write."""

import io
import json

import h5py
import nptdms
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
from scipy.io import wavfile


def _saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet(columns, **options):
    table = columns if isinstance(columns, pa.Table) else pa.table(columns)
    return _saved(lambda file: pq.write_table(table, file, **options))


def workbook(sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    return _saved(book.save)


def wav(samples, rate=1000):
    return _saved(lambda file: wavfile.write(file, rate, samples))


def mat(variables, **options):
    return _saved(lambda file: scipy.io.savemat(file, variables, **options))


def npz(arrays):
    return _saved(lambda file: np.savez_compressed(file, **arrays))


def document(tree, **options):
    return json.dumps(tree, default=lambda array: array.tolist(), **options).encode()


def hdf5(datasets, change=lambda file: None):
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            for path, values in datasets.items():
                file[path] = values
            change(file)

    return _saved(write)


def mat73(variables):
    """Lay variables out as MATLAB does: a dict is a struct, and a list a cell array."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, each in value.items():
                put(item, key, each)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            cells = [[put(store, f"r{len(store)}", each).ref] for each in value]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.array([[ord(each)] for each in value], np.uint16)
            item, kind = group.create_dataset(name, data=codes), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def write(buffer):
        with h5py.File(buffer, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
        buffer.seek(0)
        buffer.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")

    return _saved(write)


def tdms(groups, **properties):
    def write(buffer):
        with nptdms.TdmsWriter(buffer) as writer:
            writer.write_segment(
                [
                    nptdms.ChannelObject(group, name, values, properties)
                    for group, channels in groups.items()
                    for name, values in channels.items()
                ]
            )

    return _saved(write)


def cells(items):
    array = np.empty(len(items), object)
    array[:] = items
    return array
