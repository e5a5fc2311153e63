"""Reads a file with one message a line, in any text form that the input topic accepts."""

from collections.abc import Iterable, Iterator
from itertools import islice

from msgspec.structs import replace

from seshapelets_stream.decoding.envelope import unpack
from seshapelets_stream.decoding.field_paths import FieldPaths, find, is_series
from seshapelets_stream.decoding.mapping import Mapping
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.windows import read_window
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.windowing import FileReading, cut_readings
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.reading import Block, Mapped
from seshapelets_stream.messages.record import PlainRecord


def read_messages(source: FileSource) -> Iterator[Example]:
    """Yield the whole windows in the lines, or with --window-size cut their readings."""
    if source.settings.cut.window_size is None:
        return read_window_lines(source)
    return cut_readings(source, read_reading_lines(source), source.settings.fields)


def read_window_lines(source: FileSource) -> Iterator[Example]:
    """Yield an example for each whole window in the lines' messages."""
    return windows_in(source, _parsed_lines(source))


def read_reading_lines(source: FileSource) -> Iterator[FileReading]:
    """Yield the readings in each line, with that line's number and label."""
    return readings_in(source, _parsed_lines(source))


def windows_in(source: FileSource, messages: Iterable[tuple[int, object]]) -> Iterator[Example]:
    """Yield the whole windows in numbered messages, as the daemon would decode them."""
    fields, left_out = source.settings.fields, _LeftOut(source)
    paths, mapping = FieldPaths(fields), Mapping(fields) if fields.is_mapped else None
    own_ids = fields.id_field is not None or (fields.sensor_field or "").lower() != "id"
    source.id_column = paths.id[0] if own_ids else None
    for number, document in messages:
        with source.row(number):
            record = PlainRecord(0, source.windows, 0, source.stem.encode(), None)
            if mapping:
                if mapped := left_out.count(mapping.read(document, record)):
                    raise _single_readings_error(len(mapped))
                windows = mapped.windows
            else:
                _check_one_window(document, paths)
                if not source.windows:
                    _check_lone_array(source, document)
                windows = [read_window(document, record, paths)]
            has_id = own_ids and (
                fields.id_field is not None
                or (
                    not fields.each
                    and len(windows) == 1
                    and isinstance(document, dict)
                    and find(document, paths.id) is not None
                )
            )
            label = _label(source, document)
            for window in windows:
                id = window.id if has_id else f"{source.stem}-{source.windows}"
                yield Example(replace(window, id=id, source=source.next_position()), label)
    left_out.report()


def readings_in(
    source: FileSource, messages: Iterable[tuple[int, object]]
) -> Iterator[FileReading]:
    """Yield the readings and blocks in numbered messages, each with its number and label."""
    fields, cut, left_out = source.settings.fields, source.settings.cut, _LeftOut(source)
    paths, decoder = FieldPaths(fields), ReadingDecoder(fields, cut=cut)
    for index, (number, document) in enumerate(messages):
        with source.row(number):
            record = PlainRecord(0, index, index, None, None)
            if not fields.is_mapped:
                _check_one_window(document, paths)
                if not index:
                    _check_lone_array(source, document)
            label = _label(source, document)
            if isinstance(document, dict) and "label" in document and not fields.is_mapped:
                # Or a reading with no sensor would be rejected.
                document = {key: each for key, each in document.items() if key != "label"}
            readings = decoder.read(document, record)
            if not isinstance(readings, list) or (
                isinstance(readings, Mapped) and left_out.count(readings).windows
            ):
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    "this is a whole window; leave out --window-size, or pass --interval if it is "
                    "a block of samples",
                )
            if block := next((each for each in readings if isinstance(each, Block)), None):
                _check_block(source, block)
            yield from ((number, reading, label) for reading in readings)
    left_out.report()


class _LeftOut:
    """Counts what the field settings leave out of a file's messages."""

    def __init__(self, source: FileSource) -> None:
        self._source, self._filtered, self._unreadable = source, 0, 0

    def count(self, mapped: Mapped) -> Mapped:
        self._filtered += mapped.filtered
        self._unreadable += mapped.unreadable
        return mapped

    def report(self) -> None:
        if self._filtered:
            self._source.note(f"has {self._filtered:,} entries that the settings leave out")
        if self._unreadable:
            self._source.note(f"has {self._unreadable:,} entries that hold no number")


def _check_block(source: FileSource, block: Block) -> None:
    """Raise UserError where blocks of samples would be cut wrongly."""
    if source.settings.file.sort:
        raise UserError(f"{source.name} has blocks of samples, which --sort cannot put in order")
    if not block.stamped:
        raise InvalidMessage(
            MessageFault.NO_VALUES, "a block of samples needs a time in a file; see --ts-field"
        )


def _single_readings_error(count: int) -> InvalidMessage:
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        f"the message has {count:,} single reading(s); pass --window-size N to cut them",
    )


def _parsed_lines(source: FileSource) -> Iterator[tuple[int, object]]:
    for number, data in _messages(source):
        with source.row(number):
            yield number, _document(PlainRecord(0, 0, 0, None, data))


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
        and source.unit == "line"
        and len(list(islice(_messages(source, with_progress=False), 2))) == 1
    ):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE,
            f"the only line is an array of {len(document):,} arrays; write one window a line, or "
            "pass --file-format jsonl if they are the channels of one window, or --file-format "
            "json if they are a table's rows",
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
