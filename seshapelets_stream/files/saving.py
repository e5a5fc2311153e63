"""Writes a file so that a failure leaves the old one whole."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from seshapelets_stream.errors import UserError


@contextmanager
def saving(path: Path) -> Iterator[BinaryIO]:
    """`-` is standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    special = path.exists() and not path.is_file()  # such as /dev/stdout: not ours to replace
    target = path if special else path.resolve()
    draft = target if special else target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        with draft.open("wb") as file:
            yield file
            if not special:
                file.flush()
                os.fsync(file.fileno())
        if not special:
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not special:
            draft.unlink(missing_ok=True)
