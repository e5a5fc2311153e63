"""Detects a file's format, and reads it as a stream of windows with their labels."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from seshapelets_stream.decoding.selection import Selection
from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.detection import detect_format, detect_table
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example, reveal_labels
from seshapelets_stream.files.formats import (
    arff,
    hdf5,
    json_document,
    jsonl,
    matlab,
    npy,
    npz,
    tdms,
    ts,
    wav,
    workbook,
)
from seshapelets_stream.files.formats.parquet import ParquetFile
from seshapelets_stream.files.formats.table import read_table
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.streams import Progress, Scratch, rereadable
from seshapelets_stream.files.tables.table import Table
from seshapelets_stream.files.unused_settings import check_settings
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.messages.spelling import comparable
from seshapelets_stream.terminal import printable

_READERS: dict[str, Callable[[FileSource], Iterator[Example]]] = {
    "ts": ts.read_ts,
    "arff": arff.read_arff,
    "jsonl": jsonl.read_messages,
    "npy": npy.read_window_array,
    "npy readings": npy.cut_reading_array,
    "npz": npz.read_npz,
    "wav": wav.read_wav,
    "mat": matlab.read_matlab,
    "hdf5": hdf5.read_hdf5,
    "tdms": tdms.read_tdms,
}
_TEXT_FORMATS = ("table", "ts", "arff", "jsonl", "json")


def to_stderr(remark: str) -> None:
    """Print a remark about a file on standard error, made safe for a terminal."""
    print(printable(remark), file=sys.stderr)


class DataFile:
    """A file of windows or readings, in any known format, that can be read many times.

    `tell` is called once with each distinct remark about what was guessed or left out. `share` is
    the share of the file's labels that will be learnt from. `stem` replaces the file's name in ids.
    With `among_others`, a short recording is one window.
    """

    def __init__(
        self,
        path: Path,
        name: Path,
        settings: FileInput,
        tell: Callable[[str], None],
        share: float,
        stem: str | None = None,
        among_others: bool = False,
    ) -> None:
        self.name, self._path, self._settings, self._tell = name, path, settings, tell
        self._share, self._stem = share, stem or ""
        self._among_others, self._scratch = among_others, Scratch()
        self.rate: float | None = None  # samples a second, if a pass has found it
        self._reported: set[str] = set()

    def examples(self, progress: Progress | None = None) -> Iterator[Example]:
        """Read the file from its start, and yield each window with its label.

        Raises UserError for a file that cannot be read, or if two revealed labels share an id.
        """
        source = FileSource(
            self._path,
            self.name,
            self._settings,
            self._note,
            progress,
            stem=self._stem,
            among_others=self._among_others,
            scratch=self._scratch,
        )
        spellings: dict[str, str] = {}  # each label's first spelling, by its comparable form
        checked: set[str] = set()  # the labels that have been compared with those
        labelled: dict[str, int] = {}  # the line of each id whose label is revealed
        try:
            for example, revealed in reveal_labels(_read(source), self._share):
                if revealed:
                    if (id := example.window.id) in labelled:
                        raise _duplicate_id_error(source, id, f"{source.unit} {labelled[id]}")
                    labelled[id] = source.line
                label = example.label
                if label and label not in checked and len(spellings) <= MAX_CLASSES:
                    checked.add(label)
                    self._note_case_mismatch(label, spellings.setdefault(comparable(label), label))
                yield example
        except FileParseError as error:
            raise UserError(f"{self.name}, {source.unit} {error.line}: {error}") from None
        self.rate = source.rate
        if first := source.first_skipped:
            self._note(
                f"has {source.skipped:,} unusable row(s), "
                f"such as {source.unit} {first.line}: {first}"
            )

    def close(self) -> None:
        """Remove any temporary files."""
        self._scratch.close()

    def _note_case_mismatch(self, label: str, earlier: str) -> None:
        if label != earlier:
            self._note(
                f"has both {short_repr(earlier)} and {short_repr(label)}, which count as one label"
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
    with (
        rereadable(path) as readable,
        closing(DataFile(readable, display_name(path), settings, tell, share)) as file,
    ):
        yield file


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


def _read(source: FileSource) -> Iterator[Example]:
    """Call the format's reader, which cuts readings into windows if --window-size is given."""
    layout, cut = detect_format(source), source.settings.cut.window_size is not None
    if layout == "long" and not cut:
        raise UserError("--file-format long needs --window-size")
    if cut and layout in ("ts", "arff", "ucr", "wide"):
        source.note("holds whole windows, so --window-size is not used")
        cut = False
    if layout in ("ucr", "wide", "long"):
        layout = detect_table(source)
    source.unit = "line" if layout in _TEXT_FORMATS else "row"
    if layout == "json":  # the settings that it can use depend on what it holds
        return json_document.read_json_document(source)
    if layout == "parquet":
        file = ParquetFile(source)
        has_signals = file.has_signals
        check_settings(source, "parquet lists" if has_signals else layout)
        return file.examples() if has_signals else read_table(file.table(), cut)
    layout = "npy readings" if layout == "npy" and cut else layout
    check_settings(source, layout)
    if layout == "excel":
        workbook.convert_to_csv(source)
    if layout in ("table", "excel"):
        return read_table(Table(source), cut)
    examples = _READERS[layout](source)
    if layout in ("ts", "arff", "npy") and (sensors := source.settings.fields.sensors):
        wanted = Selection(None, split_names(sensors), ())
        return (each for each in examples if wanted.split(each.window.sensor or "", ""))
    return examples
