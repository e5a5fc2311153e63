"""What the readers of binary formats share: their libraries, errors and the limit on size."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.streams import is_gzipped, open_bytes

MB = 2**20
# Of the limit, for a workbook's XML or a JSON document, whose cells take several times the memory.
TEXT_SHARE = 0.25


def library(module: str, name: object, what: str) -> Any:
    """Import a library of the `files` extra, or raise UserError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UserError(
            f"{name} is {what}, which needs the files extra: "
            "pip install 'seshapelets-stream[files]'"
        ) from None


@contextmanager
def library_errors(name: object, what: str) -> Iterator[None]:
    """Turn a library's failure into UserError. For a damaged file they raise almost any type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (UserError, FileParseError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise UserError(f"{name} cannot be read as {what}; it may be damaged: {reason}") from None


def check_size(name: object, size: float, limit_mb: int, share: float = 1.0) -> None:
    """Raise UserError if `size` bytes are more than a `share` of --max-unpacked."""
    if size > limit_mb * share * MB:
        raise UserError(
            f"{name} unpacks to {size / MB:,.0f} MB or more, and the limit is "
            f"{limit_mb * share:,g} MB; split it, or raise --max-unpacked"
        )


def check_unpacked(source: FileSource, size: float, share: float = 1.0) -> None:
    """`check_size` with a data file's name and settings."""
    check_size(source.name, size, source.settings.file.max_unpacked, share)


def seekable_path(source: FileSource) -> Path:
    """Return the path of the file's plain bytes. A gzipped file is unpacked, once."""
    if not is_gzipped(source.path):
        return source.path

    def unpack(target: Path) -> None:
        name = str(source.name)
        with open_bytes(source.path, name, any_format=True) as stream, target.open("wb") as file:
            while chunk := stream.read(MB):
                check_unpacked(source, file.tell() + len(chunk))
                file.write(chunk)

    return source.scratch.file("unpacked", unpack)
