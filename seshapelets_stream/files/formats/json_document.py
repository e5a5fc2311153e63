"""Reads a file that is one JSON document: as messages if it has their form, or else as arrays."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from seshapelets_stream.decoding.formats.senml import is_senml
from seshapelets_stream.decoding.formats.telegraf import metrics_in
from seshapelets_stream.decoding.settings import changed
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError, open_text
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.formats import jsonl
from seshapelets_stream.files.signals.layout import read_signals
from seshapelets_stream.files.signals.variables import Variables
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import MB, TEXT_SHARE, check_unpacked
from seshapelets_stream.files.unused_settings import SIGNALS, check_settings
from seshapelets_stream.files.window_size import MAX_WHOLE_POINTS
from seshapelets_stream.files.windowing import cut_readings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.documents import check_nesting, nesting_error
from seshapelets_stream.messages.errors import InvalidMessage

_NUMBERS = {int, float, type(None)}
_ROWS = ("data", "values", "rows")  # beside "columns", as pandas and databases write a table


def is_one_document(source: FileSource) -> bool:
    """Return whether a JSON file has one line, or a first line that opens more than it closes."""
    with source.bytes(with_progress=False) as stream:
        text = open_text(stream, source.settings.file.encoding)
        try:
            lines = (line.strip("\ufeff \t\r\n") for line in iter(lambda: text.readline(MB), ""))
            first, *later = islice(filter(None, lines), 2)
        except (UnicodeError, ValueError):
            return False
    if not first.startswith(("{", "[")):
        return False
    if len(first) >= MB - 4:  # a line of messages may be as long, but a second then follows soon
        return not _has_long_lines(source)
    if not later:
        return True
    opens = first.count("{") + first.count("[") > first.count("}") + first.count("]")
    return opens and not (_is_json(later[0]) and later[0].startswith(first[0]) and first[1:])


def read_json_document(source: FileSource) -> Iterator[Example]:
    """Yield the windows of a JSON document."""
    text = _read_text(source)
    try:
        document = _parse(text)
    except FileParseError:
        if source.settings.file.file_format == "json" or "\n" in text.strip():
            raise
        return jsonl.read_messages(source)  # one bad message, which --skip-bad-rows may pass over
    if source.settings.file.file_format == "auto" and _is_table(document):
        if "\n" in text.strip():
            raise FileParseError(
                1, "each line must be one whole message; if all are one, pass --file-format json"
            )
        return jsonl.read_messages(source)
    needs_decoder = changed(source.settings.fields).keys() - SIGNALS
    messages = _split(source, document)
    if needs_decoder or _are_messages(source, messages):
        check_settings(source, "jsonl")
        if len(messages) == 1 and "\n" not in text.strip() and len(text) < limits.MAX_MESSAGE_BYTES:
            return jsonl.read_messages(source)
        return _read_messages(source, messages)
    check_settings(source, "json")
    source.unit = "row"
    return read_signals(source, Variables(source.name, _with_arrays(document)))


def _read_messages(source: FileSource, messages: list[object]) -> Iterator[Example]:
    numbered = list(enumerate(messages, 1))
    source.unit = "item"
    if source.settings.cut.window_size is None:
        return jsonl.windows_in(source, numbered)
    # As within one message, the readings may be in any order.
    readings = sorted(jsonl.readings_in(source, numbered), key=lambda each: each[1].time)
    return cut_readings(source, readings, source.settings.fields)


def _split(source: FileSource, document: object) -> list[object]:
    """Return the messages: each object of an array, or else the document as a whole."""
    fields = source.settings.fields
    if not (isinstance(document, list) and document and isinstance(document[0], dict)):
        return [document]
    is_one = is_senml(document) or metrics_in({"metrics": document}) is not None
    return [document] if is_one or fields.each or fields.preset else document


def _are_messages(source: FileSource, messages: list[object]) -> bool:
    """Return whether the first message can be read as the topic's are, and loses nothing by it."""
    file, first = source.settings.file, [(1, messages[0])]
    if file.sampling_rate or file.windows_in != "auto":
        return False
    if file.file_format == "json" and _is_table(messages[0]):
        return False
    settings = replace(source.settings, file=replace(file, skip_bad_rows=False))
    trial = replace(source, settings=settings, note=lambda _: None, unit="item")
    try:
        if settings.cut.window_size:
            return bool(list(jsonl.readings_in(trial, first)))
        windows = [each.window for each in jsonl.windows_in(trial, first)]
    except (FileParseError, UserError):
        return False
    if len(messages) > 1 or len(windows) != 1:
        return bool(windows)
    # What fits in one message may still be a long recording, or a window in each row.
    channels, points = windows[0].values.shape
    is_rows = "0" in windows[0].channels and channels >= limits.MIN_POINTS
    has_id = isinstance(messages[0], dict) and "id" in messages[0]
    return has_id or not (is_rows or points > MAX_WHOLE_POINTS)


def _is_table(document: object) -> bool:
    """Return whether it is an array of arrays, which may as well be one window's channels."""
    return isinstance(document, list) and bool(document) and isinstance(document[0], list)


def _with_arrays(node: Any) -> object:
    """Turn arrays of equally long arrays into matrices, and the layouts of pandas into columns."""
    if isinstance(node, dict):
        body = next((key for key in _ROWS if key in node), None)
        names, rows = node.get("columns"), node.get(body)
        if isinstance(names, list) and _width(rows) == len(names) <= limits.MAX_CHANNELS:
            columns = map(list, zip(*rows or (), strict=True))
            rest = {key: each for key, each in node.items() if key not in ("columns", body)}
            return rest | dict(zip(map(str, names), columns, strict=True))
        if len(node) >= limits.MIN_POINTS and list(node) == [str(n) for n in range(len(node))]:
            return _with_arrays(list(node.values()))
        return {key: _with_arrays(each) for key, each in node.items()}
    if not isinstance(node, list) or {*map(type, node)}.isdisjoint((list, dict)):
        return node
    if width := _width(node):
        if all({*map(type, row)} <= _NUMBERS for row in node):
            try:
                return np.array(node, np.float64)
            except OverflowError:
                return None
        if not any(isinstance(cell, list | dict) for cell in node[0]):
            return {str(n + 1): [row[n] for row in node] for n in range(width)}
    items = [_with_arrays(each) for each in node]
    shapes = {each.shape if isinstance(each, np.ndarray) else None for each in items}
    return np.array(items) if len(shapes) == 1 and None not in shapes else items


def _width(rows: object) -> int | None:
    """Return the length of an array's arrays, if all have the same."""
    if not isinstance(rows, list):
        return None
    lengths = {len(row) if isinstance(row, list) else None for row in rows}
    return lengths.pop() if len(lengths) == 1 else None


def _read_text(source: FileSource) -> str:
    check_unpacked(source, source.path.stat().st_size, TEXT_SHARE)
    with source.bytes() as stream:
        file, chunks = open_text(stream, source.settings.file.encoding), []
        try:
            while chunk := file.read(MB):
                chunks.append(chunk)
                check_unpacked(source, (len(chunks) - 1) * MB, TEXT_SHARE)
        except UnicodeError:
            raise UserError(f"{source.name} is not {file.encoding}; see --encoding") from None
    text = "".join(chunks).removeprefix("\ufeff")
    try:
        text.encode()
    except UnicodeError:  # reading by line falls back on Windows-1252, or says why not
        return "".join(source.lines(with_progress=False))
    return text


def _parse(text: str) -> object:
    try:
        try:
            document = msgspec.json.decode(text)
        except ValueError:  # this one reads NaN, and says where an error is
            document = json.loads(text)
        check_nesting(document)
    except json.JSONDecodeError as error:
        raise FileParseError(error.lineno, f"this is not JSON: {error.msg}") from None
    except RecursionError:
        raise FileParseError(1, nesting_error()) from None
    except (InvalidMessage, ValueError) as error:
        raise FileParseError(1, error) from None
    return document


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _has_long_lines(source: FileSource) -> bool:
    """Return whether the first line is a whole message, and another follows."""
    try:
        top = list(islice(filter(str.strip, source.lines(with_progress=False)), 2))
    except FileParseError:
        return False
    return len(top) == 2 and _is_json(top[0])
