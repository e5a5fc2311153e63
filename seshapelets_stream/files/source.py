"""What the readers of all formats share: access to the file, error handling and window ids."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from seshapelets_stream.decoding.quality import Markers
from seshapelets_stream.files.encoding import FileParseError, read_lines
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.streams import Progress, Scratch, open_bytes
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats


@dataclass
class FileSource:
    """One pass over a file, with its settings and its counts of windows and skipped rows.

    Make a new one for each pass, since the counts give the windows their ids and positions.
    """

    path: Path  # where its bytes are
    name: Path  # what the user calls it
    settings: FileInput
    note: Callable[[str], None]  # reports a guess or an omission, after the file's name
    progress: Progress | None = None
    windows: int = 0  # made so far
    line: int = 0  # of the row that was read last
    id_column: str | None = None  # where the ids are, if the file has its own
    skipped: int = 0  # unusable rows, under --skip-bad-rows
    first_skipped: FileParseError | None = field(default=None, repr=False)
    stem: str = ""  # what its windows and its sensor are called; by default from `name`
    unit: str = "line"  # what `line` counts, for messages
    among_others: bool = False  # whether it is one of several files
    rate: float | None = None  # samples a second, once a reader has found it
    scratch: Scratch = field(default_factory=Scratch, repr=False)  # shared by all passes

    def __post_init__(self) -> None:
        plain = Path(self.name.stem) if self.name.suffix.lower() == ".gz" else self.name
        self.stem = self.stem or plain.stem.encode(errors="replace").decode()
        self.suffix = plain.suffix.lower()
        self._markers = Markers(self.settings.fields.missing_value)

    def bytes(self, with_progress: bool = True) -> AbstractContextManager[IO[bytes]]:
        """Open the file from its start, decompressed if it is gzipped.

        Turn `with_progress` off for a look ahead, which should not count as progress.
        """
        return open_bytes(self.path, str(self.name), self.progress if with_progress else None)

    def lines(self, with_progress: bool = True) -> Iterator[str]:
        """Yield the file's decoded lines from its start."""
        with self.bytes(with_progress) as stream:
            yield from read_lines(stream, self.settings.file.encoding, self.note)

    def reject_row(self, line: int, invalid: InvalidMessage) -> None:
        """Raise FileParseError for an unusable row, or only count it under --skip-bad-rows."""
        if not self.settings.file.skip_bad_rows:
            raise FileParseError(line, invalid) from None
        self.skipped += 1
        self.first_skipped = self.first_skipped or FileParseError(line, invalid)

    @contextmanager
    def row(self, line: int) -> Iterator[None]:
        """Wrap the parsing of one row, so that an InvalidMessage goes to `reject_row`."""
        self.line = line
        try:
            yield
        except InvalidMessage as invalid:
            self.reject_row(line, invalid)

    @property
    def separates_markers(self) -> bool:
        """Whether a --missing-value must be a reading of its own; see `markers_apart`."""
        return bool(self._markers and self.settings.cut.interval)

    def is_marker(self, value: object) -> bool:
        """Whether a number or a text is a --missing-value."""
        return value in self._markers

    def without_markers(self, values: Floats) -> Floats:
        """Return values with a gap for each --missing-value."""
        return self._markers.without(values) if self._markers else values

    def example(
        self,
        channels: dict[str, Floats],
        label: str | None,
        id: str | None = None,
        sensor: str | None = None,
        ts: int = 0,
    ) -> Example:
        """Build the next example from its channels. Raises InvalidMessage if they are unusable.

        Gaps at the end of every channel are padding, and are cut off. The id and the sensor are by
        default made from the file's name.
        """
        channels = {name: self.without_markers(row) for name, row in channels.items()}
        length = max((_unpadded_length(row) for row in channels.values()), default=0)
        rows = {name: row[:length] for name, row in channels.items()}
        values, names = read_values(next(iter(rows.values())) if len(rows) == 1 else rows)
        id = id or f"{self.stem}-{self.windows}"
        return Example(
            Window(id, sensor or self.stem, ts, values, names, self.next_position()), label
        )

    def next_position(self) -> RecordPosition:
        """Count one more window, and return its position as if the file were partition 0.

        The offset counts windows and not lines, so empty lines and titles do not shift it.
        """
        self.windows += 1
        return RecordPosition(0, self.windows - 1)


def _unpadded_length(row: Floats) -> int:
    """Return the length of `row` without its trailing NaNs."""
    if len(row) and not np.isnan(row[-1]):
        return len(row)
    known = np.flatnonzero(~np.isnan(row))
    return int(known[-1]) + 1 if len(known) else 0
