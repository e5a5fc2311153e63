"""Byte-level file access: reading a path or a pipe, plain or gzipped, and atomic writing."""

import gzip
import io
import os
import shutil
import sys
import tempfile
import uuid
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

from seshapelets_stream.errors import UserError

Progress = Callable[[int, int], None]  # called with the bytes read, and the file's size

_GZIP_MAGIC = b"\x1f\x8b"
_OLE_MAGIC = b"\xd0\xcf\x11\xe0"  # of .xls, and of any workbook with a password
OTHER_ARCHIVE = (
    "a ZIP archive or a workbook that is damaged or not .xlsx; unpack it, or save the sheet as CSV"
)
# The first bytes of formats that are not text, with what to tell a user where text is needed.
_UNSUPPORTED_FORMATS = {
    b"PK\x03\x04": OTHER_ARCHIVE,
    _OLE_MAGIC: "an Excel workbook, and not text",
    b"PAR1": "Parquet, and not text",
    b"\x89HDF": "HDF5, and not text",
    b"MATLAB 5": "a MATLAB file, and not text",
    b"fLaC\0": "FLAC; convert it to WAV",
    b"ARROW1\0": "Feather; save it as Parquet",
    b"\x80\x04\x95": "a pickle, and nothing is unpickled; save it as Parquet or .npy",
    b"\x80\x05\x95": "a pickle, and nothing is unpickled; save it as Parquet or .npy",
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


class Scratch:
    """Temporary files that are made once, and removed by `close` or with this object."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self.close: Callable[[], object] = lambda: None

    def file(self, name: str, make: Callable[[Path], None]) -> Path:
        """Return the path of a file, after calling `make` to write it if this is the first time."""
        try:
            if self._folder is None:
                self._folder = Path(tempfile.mkdtemp(prefix="seshapelets-"))
                self.close = weakref.finalize(self, shutil.rmtree, self._folder, True)
            if not (path := self._folder / name).exists():
                make(partial := path.with_name(f"{name}.partial"))
                partial.rename(path)
        except OSError as error:
            raise UserError(f"cannot write in the temporary folder: {error.strerror}") from None
        return path


def is_gzipped(path: Path) -> bool:
    return _starts_with(path, _GZIP_MAGIC)


def is_workbook(path: Path) -> bool:
    """Return whether a file is an Excel workbook, old or new."""
    if not _starts_with(path, b"PK"):
        return _starts_with(path, _OLE_MAGIC)
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        return False


def _starts_with(path: Path, magic: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(magic)) == magic
    except OSError:  # reading it in earnest will say why
        return False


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
def open_bytes(
    path: Path, name: str, progress: Progress | None = None, any_format: bool = False
) -> Iterator[IO[bytes]]:
    """Open a file for reading, and decompress it if it is gzipped.

    Raises UserError, which calls it `name`, if it is unreadable, damaged or, without `any_format`,
    of a known format that is neither text nor .npy.
    """
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(_ProgressFile(path))
            raw.progress, raw.size = progress, path.stat().st_size
            stream: Any = io.BufferedReader(raw, 2**18)
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            for magic, what in _UNSUPPORTED_FORMATS.items():
                if not any_format and stream.peek(8).startswith(magic):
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
