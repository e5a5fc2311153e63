"""Keeps a file's windows in a temporary file, so that the data is parsed only once."""

import tempfile
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

import msgspec
import numpy as np

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Channels, Window

_Stored = tuple[str, str | None, int, bytes, Channels, RecordPosition | None, str | None]
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(_Stored).decode


class WindowSpool:
    """Windows and their labels on disk, by row number. Memory holds 28 bytes for each."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets = array("q", [0])
        self.times = array("q")  # the `ts` of each row
        self.lasts = array("q")  # likewise, the time of its last point, or else its `ts`
        self.sensor_codes = array("i")  # likewise, its sensor's value in `sensors`
        self.sensors: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.times)

    def fill(self, examples: Iterable[Example]) -> None:
        """Store the examples, before any is read. Raises UserError if there is no room."""
        for each in examples:
            window = each.window
            values = window.values.astype(np.float64, copy=False).tobytes()
            data = _encode(
                (
                    window.id,
                    window.sensor,
                    window.ts,
                    values,
                    window.channels,
                    window.source,
                    each.label,
                )
            )
            try:
                self._file.write(data)
            except OSError as error:
                raise _no_room(error) from None
            self._offsets.append(self._offsets[-1] + len(data))
            self.times.append(window.ts)
            self.lasts.append(window.ts if each.last is None else each.last)
            self.sensor_codes.append(
                self.sensors.setdefault(window.sensor or "", len(self.sensors))
            )

    def examples(self, rows: Iterable[int]) -> Iterator[Example]:
        """Yield these rows, in this order."""
        for row in rows:
            try:
                self._file.seek(self._offsets[row])  # the first also flushes the last writes
                data = self._file.read(self._offsets[row + 1] - self._offsets[row])
            except OSError as error:
                raise _no_room(error) from None
            id_, sensor, ts, raw, channels, source, label = _decode(data)
            values = np.frombuffer(raw).reshape(len(channels), -1)
            yield Example(Window(id_, sensor, ts, values, channels, source), label)

    def windows(self, rows: Iterable[int]) -> list[Window]:
        return [each.window for each in self.examples(rows)]


@contextmanager
def window_spool() -> Iterator[WindowSpool]:
    """Yield an empty spool, whose file has no name and so cannot be left behind."""
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (closing a full one raises the error again)
    except OSError as error:
        raise _no_room(error) from None
    try:
        yield WindowSpool(file)
    finally:
        with suppress(OSError):
            file.close()


def _no_room(error: OSError) -> UserError:
    return UserError(
        f"cannot keep the windows in the temporary folder: {error.strerror}; "
        "set TMPDIR to a folder with room for 8 bytes a value"
    )
