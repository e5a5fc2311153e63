"""Reads a file of windows in the UCR archive's format: a label, then the points."""

from collections.abc import Iterator
from pathlib import Path

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.messages.points import read_values
from seshapelets_stream.messages.record import Source
from seshapelets_stream.messages.refusal import Refusal
from seshapelets_stream.messages.window import Window


def read_examples(path: Path) -> Iterator[Example]:
    try:
        with path.open(encoding="utf-8-sig") as file:
            for row, line in enumerate(file):
                if cells := line.split():
                    try:
                        yield _example(cells, path.stem, row)
                    except Refusal as refusal:
                        raise UserError(f"{path}, line {row + 1}: {refusal}") from None
    except (OSError, UnicodeDecodeError) as error:
        raise UserError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def _example(cells: list[str], stem: str, row: int) -> Example:
    while cells[-1].lower() == "nan" and len(cells) > 1:
        cells.pop()
    values, channels = read_values(cells[1:])
    return Example(Window(f"{stem}-{row}", stem, 0, values, channels, Source(0, row)), cells[0])
