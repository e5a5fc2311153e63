"""Byte-level file access: reading a path or a pipe, plain or gzipped, and atomic writing."""

import gzip
import io
import os
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

from seshapelets_stream.errors import UserError

Progress = Callable[[int, int], None]  # called with the bytes read, and the file's size

_GZIP_MAGIC = b"\x1f\x8b"
# The first bytes of formats that cannot be read, with what to tell the user.
_UNSUPPORTED_FORMATS = {
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"PAR1": "Parquet; export it as CSV",
    b"\x89HDF": "HDF5; export it as CSV or .npy",
    b"MATLAB 5": "a MATLAB file; export it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
}


class _ProgressFile(io.FileIO):
    """A raw file that reports its position to `progress` as it is read."""

    progress: Progress | None = None
    size = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        if self.progress:
            self.progress(self.tell(), self.size)
        return count


@contextmanager
def rereadable(path: Path) -> Iterator[Path]:
    """Yield a path from which the same bytes can be read repeatedly. `-` is standard input.

    A pipe can be read only once, so it is first copied whole to the temporary folder.
    """
    with ExitStack() as stack:
        try:
            if str(path) == "-" or not path.is_file():
                pipe = (
                    sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
                )
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
                with copy.open("wb") as file:
                    shutil.copyfileobj(pipe, file)
                path = copy
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from None
        yield path


@contextmanager
def open_bytes(path: Path, name: str, progress: Progress | None = None) -> Iterator[IO[bytes]]:
    """Open a file for reading, and decompress it if it is gzipped.

    Raises UserError, which calls it `name`, if it is unreadable, damaged or of an unsupported
    format.
    """
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(_ProgressFile(path))
            raw.progress, raw.size = progress, path.stat().st_size
            stream: Any = io.BufferedReader(raw, 2**18)
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            for magic, what in _UNSUPPORTED_FORMATS.items():
                if stream.peek(8).startswith(magic):
                    raise UserError(f"{name} is {what}")
            yield stream
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise UserError(f"{name} is damaged or cut short: {error}") from None
    except OSError as error:
        raise UserError(f"cannot read {name}: {error.strerror}") from None


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file that replaces `path` only if the block succeeds.

    `-` is standard output, and a device or pipe is written directly. A failed write to a path
    raises UserError, except that BrokenPipeError is passed on.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    special = path.exists() and not path.is_file()  # such as /dev/stdout: not ours to replace
    target = path if special else path.resolve()
    temporary = target if special else target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        with temporary.open("wb") as file:
            yield file
            if not special:
                file.flush()
                os.fsync(file.fileno())
        if not special:
            temporary.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not special:
            temporary.unlink(missing_ok=True)
