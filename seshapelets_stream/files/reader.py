"""Reads a file of any known format as a stream of windows."""

import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example, reveal_labels
from seshapelets_stream.files.formats import arff, jsonl, npy, ts
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.streams import Progress, rereadable
from seshapelets_stream.files.tables.long import read_long
from seshapelets_stream.files.tables.table import Table
from seshapelets_stream.files.tables.wide import read_wide
from seshapelets_stream.files.windowing import cut_readings
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.terminal import printable

_JSON = re.compile(r'\{\s*(["}]|$)|\[\s*([-\d\[{"]|null|NaN|$)')
_LINE_PROTOCOL = re.compile(r"[^\s=]\S* [^\s=]+=\S.* \d{10,19}")
_TS_WORDS = ("@problemname", "@timestamps", "@univariate", "@classlabel", "@missing")


def to_stderr(remark: str) -> None:
    print(printable(remark), file=sys.stderr)


class DataFile:
    """It can be read any number of times. `tell` hears each remark about it once.

    `share` is the share of its labels that will be learnt from.
    """

    def __init__(
        self, path: Path, name: Path, settings: FileInput, tell: Callable[[str], None], share: float
    ) -> None:
        self.name, self._path, self._settings, self._tell = name, path, settings, tell
        self._share = share
        self._told: set[str] = set()

    def examples(self, progress: Progress | None = None) -> Iterator[Example]:
        source = FileSource(self._path, self.name, self._settings, self._note, progress)
        spellings: dict[str, str] = {}
        labelled: dict[str, int] = {}  # the line of each id whose label is revealed
        unit = "line"
        try:
            kind = _kind(source)
            unit = "row" if kind == "npy" else "line"
            for example, revealed in reveal_labels(_read(source, kind), self._share):
                if revealed:
                    if (id := example.window.id) in labelled:
                        raise _labelled_twice(source, id, f"{unit} {labelled[id]}")
                    labelled[id] = source.line
                if (label := example.label) and len(spellings) <= MAX_CLASSES:
                    self._compare(label, spellings.setdefault(label.casefold(), label))
                yield example
        except FileParseError as error:
            raise UserError(f"{self.name}, {unit} {error.line}: {error}") from None
        if first := source.first_skipped:
            self._note(
                f"has {source.skipped:,} unusable row(s), such as {unit} {first.line}: {first}"
            )

    def _compare(self, label: str, earlier: str) -> None:
        if label != earlier:
            self._note(
                f"has both {short_repr(earlier)} and {short_repr(label)}, which count as two labels"
            )

    def _note(self, remark: str) -> None:
        if remark not in self._told:
            self._told.add(remark)
            self._tell(f"{self.name} {remark}")


def display_name(path: Path) -> Path:
    """What messages, ids and the report call a file."""
    return Path("stdin") if str(path) == "-" else path


@contextmanager
def data_file(
    path: Path, settings: FileInput, tell: Callable[[str], None] = to_stderr, share: float = 0.0
) -> Iterator[DataFile]:
    with rereadable(path) as readable:
        yield DataFile(readable, display_name(path), settings, tell, share)


def read_examples(path: Path, settings: FileInput | None = None) -> Iterator[Example]:
    with data_file(path, settings or FileInput()) as file:
        yield from file.examples()


def _labelled_twice(source: FileSource, id: str, earlier: str) -> FileParseError:
    """Labels are kept by id, so the later would take the place of the earlier."""
    advice = "give each window an id of its own"
    if column := source.id_column:
        instead = " in place of --id-field" if source.settings.fields.id_field else ""
        advice += f", or if that is a sensor, pass --sensor-field {shlex.quote(column)}{instead}"
    return FileParseError(
        source.line, f"the id {short_repr(id)} has a label already, in {earlier}; {advice}"
    )


def _kind(source: FileSource) -> str:
    """By the content, since names mislead and a pipe has none."""
    if (given := source.settings.file.file_format) != "auto":
        return given
    with source.bytes(watched=False) as stream:
        if stream.read(len(npy.MAGIC)) == npy.MAGIC:
            return "npy"
    lines = map(str.strip, source.lines(watched=False))
    top = [line[:5000] for line in islice((x for x in lines if x and x[0] not in "#%"), 3)]
    if any(line.lower().startswith(("@relation", "@attribute")) for line in top):
        return "arff"
    if any(line.lower().startswith((*_TS_WORDS, "@data")) for line in top):
        return "ts"
    if any(_JSON.match(line) or _LINE_PROTOCOL.fullmatch(line) for line in top):
        return "jsonl"
    return "table"


def _read(source: FileSource, kind: str) -> Iterator[Example]:
    cut = source.settings.cut.window_size is not None
    if kind == "long" and not cut:
        raise UserError("--file-format long needs --window-size")
    if cut and kind in ("ts", "arff", "ucr", "wide"):
        source.note("holds whole windows, so --window-size is not used")
        cut = False
    match kind:
        case "ts":
            return ts.read_ts(source)
        case "arff":
            return arff.read_arff(source)
        case "npy" if cut:
            return cut_readings(source, npy.read_reading_array(source))
        case "npy":
            return npy.read_window_array(source)
        case "jsonl" if cut:
            return cut_readings(source, jsonl.read_reading_lines(source), source.settings.fields)
        case "jsonl":
            return jsonl.read_window_lines(source)
    if not (table := Table(source)).sample:
        return iter(())
    return cut_readings(source, read_long(table)) if cut else read_wide(table)
