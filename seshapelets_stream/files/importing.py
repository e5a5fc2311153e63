"""Reads a file for `import`, and checks all of it before anything is written."""

import sys
from collections.abc import Callable
from pathlib import Path

from seshapelets_stream.engine.transfer import add_model, take_in
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.refusal import Refusal
from seshapelets_stream.messages.window import UNNAMED
from seshapelets_stream.method.storage import (
    ModelFormatError,
    NewerModelError,
    dump_model,
    load_model_file,
)
from seshapelets_stream.state.entries import Damaged, Version
from seshapelets_stream.state.export_format import decode_backup
from seshapelets_stream.state.state import model_of
from seshapelets_stream.state.transaction import Draft

_MESSAGEPACK_MAP = 0x80


def read_import(path: Path, channels: str | None) -> Callable[[Draft], None]:
    """What to do to a state, to bring the file in."""
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        if data[:1] and data[0] & 0xF0 == _MESSAGEPACK_MAP:
            return _python_model(data, channels)
        backup = decode_backup(data)
        for version in backup.models:
            model_of(version)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except NewerModelError as error:
        raise UserError(f"cannot import {path}: {error}; upgrade seshapelets-stream") from None
    except (Damaged, ModelFormatError) as error:
        raise UserError(f"cannot import {path}: it is damaged or cut short ({error})") from None
    except (UserError, Refusal) as error:
        raise UserError(f"cannot import {path}: {error}") from None
    return lambda draft: take_in(draft, backup)


def _python_model(data: bytes, channels: str | None) -> Callable[[Draft], None]:
    """It brings no labels, so it is pinned: a refresh would know nothing of its classes."""
    model, classes = load_model_file(data)
    names = UNNAMED if model.n_channels == 1 else tuple(map(str, range(model.n_channels)))
    if channels is not None:
        names = tuple(name.strip() for name in channels.split(","))
    if not len(names) == len(set(names)) == model.n_channels:
        raise UserError(
            f"--channels must name the model's {model.n_channels} channel(s), once each"
        )
    labels: list[str | None] = [read_label(str(each), "class") for each in classes]
    labels += [None] * (model.n_groups - len(classes))
    version = Version(0, dump_model(model), names, (), (), at=0.0, trigger="import")
    return lambda draft: add_model(draft, version, list(range(model.n_groups)), labels, pin=True)
