"""Detects a file's format, and reads it as a stream of windows with their labels."""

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
from seshapelets_stream.files.tables.long import cut_long
from seshapelets_stream.files.tables.table import Table
from seshapelets_stream.files.tables.wide import read_wide
from seshapelets_stream.files.windowing import cut_readings
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.terminal import printable

_JSON = re.compile(r'\{\s*(["}]|$)|\[\s*([-\d\[{"]|null|NaN|$)')
_LINE_PROTOCOL = re.compile(r"[^\s=]\S* [^\s=]+=\S.* \d{10,19}")  # InfluxDB's, with a timestamp
_TS_WORDS = ("@problemname", "@timestamps", "@univariate", "@classlabel", "@missing")


def to_stderr(remark: str) -> None:
    """Print a remark about a file on standard error, made safe for a terminal."""
    print(printable(remark), file=sys.stderr)


class DataFile:
    """A file of windows or readings, in any known format, that can be read many times.

    `tell` is called once with each distinct remark about what was guessed or left out. `share` is
    the share of the file's labels that will be learnt from. `stem` replaces the file's name in ids.
    """

    def __init__(
        self,
        path: Path,
        name: Path,
        settings: FileInput,
        tell: Callable[[str], None],
        share: float,
        stem: str | None = None,
    ) -> None:
        self.name, self._path, self._settings, self._tell = name, path, settings, tell
        self._share, self._stem = share, stem or ""
        self._reported: set[str] = set()

    def examples(self, progress: Progress | None = None) -> Iterator[Example]:
        """Read the file from its start, and yield each window with its label.

        Raises UserError for a file that cannot be read, or if two revealed labels share an id.
        """
        source = FileSource(
            self._path, self.name, self._settings, self._note, progress, stem=self._stem
        )
        spellings: dict[str, str] = {}  # each label's first spelling, by its case-folded form
        labelled: dict[str, int] = {}  # the line of each id whose label is revealed
        unit = "line"
        try:
            file_format = _detect_format(source)
            unit = "row" if file_format == "npy" else "line"
            for example, revealed in reveal_labels(_read(source, file_format), self._share):
                if revealed:
                    if (id := example.window.id) in labelled:
                        raise _duplicate_id_error(source, id, f"{unit} {labelled[id]}")
                    labelled[id] = source.line
                if (label := example.label) and len(spellings) <= MAX_CLASSES:
                    self._note_case_mismatch(label, spellings.setdefault(label.casefold(), label))
                yield example
        except FileParseError as error:
            raise UserError(f"{self.name}, {unit} {error.line}: {error}") from None
        if first := source.first_skipped:
            self._note(
                f"has {source.skipped:,} unusable row(s), such as {unit} {first.line}: {first}"
            )

    def _note_case_mismatch(self, label: str, earlier: str) -> None:
        if label != earlier:
            self._note(
                f"has both {short_repr(earlier)} and {short_repr(label)}, which count as two labels"
            )

    def _note(self, remark: str) -> None:
        """Pass on a remark, unless it was already made in this pass or an earlier one."""
        if remark not in self._reported:
            self._reported.add(remark)
            self._tell(f"{self.name} {remark}")


def display_name(path: Path) -> Path:
    """Return the name that messages, ids and the report use for a file: 'stdin' for `-`."""
    return Path("stdin") if str(path) == "-" else path


@contextmanager
def data_file(
    path: Path, settings: FileInput, tell: Callable[[str], None] = to_stderr, share: float = 0.0
) -> Iterator[DataFile]:
    """Open `path` as a DataFile. A pipe is copied to a temporary file, which is removed on exit."""
    with rereadable(path) as readable:
        yield DataFile(readable, display_name(path), settings, tell, share)


def read_examples(path: Path, settings: FileInput | None = None) -> Iterator[Example]:
    """Yield a file's windows and labels in one pass, with any remarks on standard error."""
    with data_file(path, settings or FileInput()) as file:
        yield from file.examples()


def _duplicate_id_error(source: FileSource, id: str, earlier: str) -> FileParseError:
    """Build the error for an id that has two revealed labels.

    Labels are stored by id, so the later one would replace the earlier.
    """
    advice = "give each window an id of its own"
    if column := source.id_column:
        instead = " in place of --id-field" if source.settings.fields.id_field else ""
        advice += f", or if that is a sensor, pass --sensor-field {shlex.quote(column)}{instead}"
    return FileParseError(
        source.line, f"the id {short_repr(id)} has a label already, in {earlier}; {advice}"
    )


def _detect_format(source: FileSource) -> str:
    """Return the format that the user gave, or else detect it from the start of the file.

    File names can mislead, and a pipe has none. 'table' stands for any delimited table.
    """
    if (given := source.settings.file.file_format) != "auto":
        return given
    with source.bytes(with_progress=False) as stream:
        if stream.read(len(npy.MAGIC)) == npy.MAGIC:
            return "npy"
    lines = map(str.strip, source.lines(with_progress=False))
    top = [line[:5000] for line in islice((x for x in lines if x and x[0] not in "#%"), 3)]
    if any(line.lower().startswith(("@relation", "@attribute")) for line in top):
        return "arff"
    if any(line.lower().startswith((*_TS_WORDS, "@data")) for line in top):
        return "ts"
    if any(_JSON.match(line) or _LINE_PROTOCOL.fullmatch(line) for line in top):
        return "jsonl"
    return "table"


def _read(source: FileSource, file_format: str) -> Iterator[Example]:
    """Call the format's reader, and cut readings into windows if --window-size is given."""
    cut = source.settings.cut.window_size is not None
    if file_format == "long" and not cut:
        raise UserError("--file-format long needs --window-size")
    if cut and file_format in ("ts", "arff", "ucr", "wide"):
        source.note("holds whole windows, so --window-size is not used")
        cut = False
    match file_format:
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
    return cut_long(table) if cut else read_wide(table)
