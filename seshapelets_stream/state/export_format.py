"""The file that `export` writes and `import` reads: one JSON document."""

from typing import Any

import msgspec

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.state.entries import (
    DamagedData,
    IdRegistry,
    LabelledWindow,
    ModelVersion,
    SampledWindow,
)
from seshapelets_stream.state.frames import NewerFormat

KIND = "seshapelets-export"  # identifies the file
FORMAT = 1  # the version written, and the newest that can be read


class NotABackup(UserError):
    """The file is not an export at all, as opposed to a damaged one."""


class _Header(msgspec.Struct, frozen=True, kw_only=True):
    """The fields that are read first, so that a newer format is not reported as damage."""

    kind: str = KIND
    format: int = FORMAT


class Backup(_Header, frozen=True, kw_only=True):
    """The contents of an export: the registry, labels, kept models and sample of one NAME."""

    name: str
    registry: IdRegistry
    labels: list[LabelledWindow]
    models: list[ModelVersion]
    sample: list[SampledWindow]


def encode_backup(backup: Backup) -> bytes:
    return msgspec.json.encode(backup, enc_hook=lambda array: array.tolist()) + b"\n"


def decode_backup(data: bytes) -> Backup:
    """Parse an exported file. Raises only NotABackup, NewerFormat or DamagedData, for any bytes."""
    try:
        # An editor may have saved it again with a byte-order mark, or as UTF-16.
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if KIND not in text[:200]:
            raise NotABackup("it was not written by `seshapelets export` or SEShapelets.save")
        if (version := msgspec.json.decode(text, type=_Header).format) > FORMAT:
            raise NewerFormat(
                f"it has format {version}, but this release reads only up to {FORMAT}: "
                "upgrade seshapelets-stream"
            )
        backup = msgspec.json.decode(text, type=Backup, dec_hook=_decode_values)
    except UnicodeDecodeError:
        raise NotABackup("it was not written by `seshapelets export` or SEShapelets.save") from None
    except (ValueError, RecursionError) as error:
        raise DamagedData(str(error)[:200]) from None
    windows = [each.window for each in backup.labels] + [each.window for each in backup.sample]
    if any(len(window.channels) != len(window.values) for window in windows):
        raise DamagedData("a window's channels do not match its values")
    return backup


def _decode_values(wanted: Any, rows: Any) -> Any:
    """Decode a window's values from one JSON array per channel, validated as input is."""
    # `read_values` sorts channels by name, so they are named by zero-padded position.
    if not isinstance(rows, list):
        raise ValueError("a window's values must be an array of channels")
    return read_values({f"{index:03}": row for index, row in enumerate(rows)})[0]
