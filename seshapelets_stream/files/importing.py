"""Reads a file for `import`, and checks all of it before anything is written."""

import sys
from collections.abc import Callable
from pathlib import Path

from seshapelets_stream.engine.draft import Draft
from seshapelets_stream.engine.state import model_of
from seshapelets_stream.engine.transfer import take_in
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.backup import decode_backup
from seshapelets_stream.messages.entries import Damaged


def read_import(path: Path, channels: str | None) -> Callable[[Draft], None]:
    """What to do to a state, to bring the file in."""
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        backup = decode_backup(data)
        for version in backup.models:
            model_of(version)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except Damaged as error:
        raise UserError(f"cannot import {path}: it is damaged or cut short ({error})") from None
    except UserError as error:
        raise UserError(f"cannot import {path}: {error}") from None
    return lambda draft: take_in(draft, backup)
