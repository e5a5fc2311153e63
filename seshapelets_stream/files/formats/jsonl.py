"""Reads a file with one message a line, in any text form that the input topic accepts."""

from collections.abc import Iterator
from itertools import islice

from msgspec.structs import replace

from seshapelets_stream.decoding.envelope import unpack
from seshapelets_stream.decoding.field_paths import FieldPaths, find, is_series
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.windows import read_window
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.windowing import FileReading
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.reading import Mapped
from seshapelets_stream.messages.record import PlainRecord


def read_window_lines(source: FileSource) -> Iterator[Example]:
    """Yield an example for each line that holds a message with a whole window."""
    fields = source.settings.fields
    paths = FieldPaths(fields)
    own_ids = fields.id_field is not None or (fields.sensor_field or "").lower() != "id"
    source.id_column = paths.id[0] if own_ids else None
    for number, data in _messages(source):
        with source.row(number):
            record = PlainRecord(0, source.windows, 0, source.stem.encode(), data)
            document = _document(record)
            _check_one_window(document, paths)
            if not source.windows:
                _check_lone_array(source, document)
            window, label = read_window(document, record, paths), _label(source, document)
            if not (
                own_ids and isinstance(document, dict) and find(document, paths.id) is not None
            ):
                window = replace(window, id=f"{source.stem}-{source.windows}")
            source.next_position()
            yield Example(window, label)


def read_reading_lines(source: FileSource) -> Iterator[FileReading]:
    """Yield the readings in each line, with that line's number and label."""
    fields, cut = source.settings.fields, source.settings.cut
    paths, decoder = FieldPaths(fields), ReadingDecoder(fields, cut=cut)
    for index, (number, data) in enumerate(_messages(source)):
        with source.row(number):
            record = PlainRecord(0, index, index, None, data)
            document = _document(record)
            _check_one_window(document, paths)
            label = _label(source, document)
            if isinstance(document, dict):
                document.pop("label", None)  # or a reading with no sensor would be rejected
            readings = decoder.read(document, record)
            if not isinstance(readings, list) or (
                isinstance(readings, Mapped) and readings.windows
            ):
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE, "this is a whole window; leave out --window-size"
                )
            yield from ((number, reading, label) for reading in readings)


def _check_one_window(document: object, paths: FieldPaths) -> None:
    """Raise InvalidMessage if a line holds an array of window objects."""
    first = document[0] if isinstance(document, list) and document else None
    if isinstance(first, dict) and is_series(find(first, paths.values)):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, "this is an array of windows; write one window a line"
        )


def _check_lone_array(source: FileSource, document: object) -> None:
    """Raise InvalidMessage if the file is one array of arrays, and its format was not given.

    That is ambiguous: a table saved as one JSON array looks just like one window's channels.
    """
    if (
        isinstance(document, list)
        and len(document) > 1
        and isinstance(document[0], list)
        and source.settings.file.file_format == "auto"
        and len(list(islice(_messages(source, with_progress=False), 2))) == 1
    ):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE,
            f"the only line is an array of {len(document):,} arrays; write one window a line, or "
            "pass --file-format jsonl if they are the channels of one window",
        )


def _messages(source: FileSource, with_progress: bool = True) -> Iterator[tuple[int, bytes]]:
    """Yield the number and bytes of each line that is neither empty nor a comment."""
    for number, line in enumerate(source.lines(with_progress), 1):
        if (line := line.strip()) and not line.startswith("#"):
            yield number, line.encode()


def _document(record: PlainRecord) -> object:
    """Parse one line, with a clearer error where a message seems to span several lines."""
    try:
        return unpack(record, "auto", None).document
    except InvalidMessage as invalid:
        if (record.value or b"").endswith((b"{", b"[", b",")):
            raise InvalidMessage(invalid.fault, "each line must be one whole message") from None
        raise


def _label(source: FileSource, document: object) -> str | None:
    path = source.settings.file.label_field or "label"
    found = find(document, [path]) if isinstance(document, dict) and path != NONE else None
    if isinstance(found, str):
        found = found.strip()
    elif isinstance(found, float):  # as pandas writes a column of whole numbers that has gaps
        found = int(found) if found.is_integer() else None if found != found else found
    return None if found in (None, "") else read_label(found)
