"""One file, as the reader of each format sees it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from seshapelets_stream.files.encoding import FileParseError, read_lines
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.streams import Progress, open_bytes
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats


@dataclass
class FileSource:
    """For one pass."""

    path: Path  # where its bytes are
    name: Path  # what the user calls it
    settings: FileInput
    note: Callable[[str], None]  # for what was assumed or left out; it follows the file's name
    progress: Progress | None = None
    windows: int = 0
    line: int = 0  # of the row that was read last
    id_column: str | None = None  # where the ids are, if the file has its own
    skipped: int = 0
    first_skipped: FileParseError | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        plain = Path(self.name.stem) if self.name.suffix.lower() == ".gz" else self.name
        self.stem, self.suffix = plain.stem.encode(errors="replace").decode(), plain.suffix.lower()

    def bytes(self, watched: bool = True) -> AbstractContextManager[IO[bytes]]:
        return open_bytes(self.path, str(self.name), self.progress if watched else None)

    def lines(self, watched: bool = True) -> Iterator[str]:
        with self.bytes(watched) as stream:
            yield from read_lines(stream, self.settings.file.encoding, self.note)

    def refuse(self, line: int, invalid: InvalidMessage) -> None:
        """Stop at an unusable row, unless the user has asked to pass over such."""
        if not self.settings.file.skip_bad_rows:
            raise FileParseError(line, invalid) from None
        self.skipped += 1
        self.first_skipped = self.first_skipped or FileParseError(line, invalid)

    @contextmanager
    def row(self, line: int) -> Iterator[None]:
        self.line = line
        try:
            yield
        except InvalidMessage as invalid:
            self.refuse(line, invalid)

    def example(
        self,
        channels: dict[str, Floats],
        label: str | None,
        id: str | None = None,
        sensor: str | None = None,
        ts: int = 0,
    ) -> Example:
        """Gaps at the end of every channel are padding. Raises InvalidMessage."""
        length = max((_unpadded(row) for row in channels.values()), default=0)
        rows = {name: row[:length] for name, row in channels.items()}
        values, names = read_values(next(iter(rows.values())) if len(rows) == 1 else rows)
        id = id or f"{self.stem}-{self.windows}"
        return Example(Window(id, sensor or self.stem, ts, values, names, self.place()), label)

    def place(self) -> RecordPosition:
        """Of the next window. It counts windows, so empty lines and titles do not shift it."""
        self.windows += 1
        return RecordPosition(0, self.windows - 1)


def _unpadded(row: Floats) -> int:
    if len(row) and not np.isnan(row[-1]):
        return len(row)
    known = np.flatnonzero(~np.isnan(row))
    return int(known[-1]) + 1 if len(known) else 0
