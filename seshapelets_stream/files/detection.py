"""Detects a file's format from its content, since a name can mislead and a pipe has none."""

import re
import zipfile
from itertools import islice

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.formats import npy
from seshapelets_stream.files.formats.json_document import is_one_document
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.streams import OTHER_ARCHIVE, is_workbook, open_bytes
from seshapelets_stream.files.unpacking import seekable_path

_JSON = re.compile(r'\{\s*(["}]|$)|\[\s*([-\d\[{"]|null|NaN|$)')
_LINE_PROTOCOL = re.compile(r"[^\s=]\S* [^\s=]+=\S.* \d{10,19}")  # InfluxDB's, with a timestamp
_TS_WORDS = ("@problemname", "@timestamps", "@univariate", "@classlabel", "@missing")
_HEAD_BYTES = 8192
_HDF5 = rb"\x89HDF\r\n\x1a\n"
_BINARY = {
    "npy": re.escape(npy.MAGIC),
    "parquet": rb"PAR1[\x00-\x1f]",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
    "tdms": rb"TDSm...\0",
    "mat": rb".{124}(\0[\1\2]IM|[\1\2]\0MI)",
    "hdf5": rb"(.{512}|.{1024}|.{2048}|.{4096})?" + _HDF5,  # after any block of the user's own
    "excel": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04",
}


def detect_format(source: FileSource) -> str:
    """Return the format that the user gave, or else detect it. 'table' is any delimited table."""
    if (given := source.settings.file.file_format) != "auto":
        return given
    head = _head(source)
    if binary := _binary_format(source, head):
        return binary
    if source.suffix == ".mat" and b"\0" in head[:4]:  # version 4 has no mark
        return "mat"
    if _JSON.match(head.decode("utf-8-sig", "replace").lstrip()) and is_one_document(source):
        return "json"  # before reading by line, as its one line may be very long
    lines = map(str.strip, source.lines(with_progress=False))
    top = [line[:5000] for line in islice((x for x in lines if x and x[0] not in "#%"), 3)]
    if any(line.lower().startswith(("@relation", "@attribute")) for line in top):
        return "arff"
    if any(line.lower().startswith((*_TS_WORDS, "@data")) for line in top):
        return "ts"
    if any(_JSON.match(line) or _LINE_PROTOCOL.fullmatch(line) for line in top):
        return "json" if _JSON.match(top[0]) and is_one_document(source) else "jsonl"
    return "table"


def detect_table(source: FileSource) -> str:
    """Return the format of a file that the user says is a table."""
    binary = _binary_format(source, _head(source))
    return binary if binary in ("parquet", "excel") else "table"


def _head(source: FileSource) -> bytes:
    with open_bytes(source.path, str(source.name), any_format=True) as stream:
        return stream.read(_HEAD_BYTES)


def _binary_format(source: FileSource, head: bytes) -> str:
    """Return the format that the first bytes mark, or an empty string."""
    for name, magic in _BINARY.items():
        if re.match(magic, head, re.DOTALL):
            return _archive_format(source) if name == "zip" else name
    return ""


def _archive_format(source: FileSource) -> str:
    if is_workbook(path := seekable_path(source)):
        return "excel"
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        names = []
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    raise UserError(f"{source.name} is {OTHER_ARCHIVE}")
