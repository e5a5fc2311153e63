"""The arguments that name data files, and how the commands open them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.terminal import printable

if TYPE_CHECKING:
    from seshapelets_stream.files.example import Example

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="CSV, UCR, .ts, .arff, JSON Lines or .npy, plain or gzipped; - is standard input.",
    ),
]
LabelShare = Annotated[
    float,
    typer.Option(min=0, max=1, metavar="SHARE", help="Of each class's labels, to learn from."),
]
FILE_PANELS = {"layout": "File", "fields": "File", "cut": "Single readings"}


@contextmanager
def open_with_progress(
    path: Path, settings: FileInput, share: float
) -> "Iterator[Callable[[str | None], Iterator[Example]]]":
    """Open a data file, and yield a function that starts a new pass over it.

    That function takes the title of the pass's progress bar, or None for no bar.
    """
    from rich.console import Console
    from rich.progress import Progress
    from rich.text import Text

    from seshapelets_stream.files.reader import data_file

    console = Console(stderr=True)
    bar = Progress(
        console=console, transient=True, redirect_stdout=False, disable=not sys.stderr.isatty()
    )

    def print_remark(remark: str) -> None:
        console.print(Text(printable(remark)), soft_wrap=True)

    with data_file(path, settings, print_remark, share) as file, bar:

        def read(title: str | None) -> "Iterator[Example]":
            for finished in bar.task_ids:
                bar.remove_task(finished)
            if title is None:
                bar.stop()
                return file.examples()
            task = bar.add_task(title, total=None)
            return file.examples(lambda done, total: bar.update(task, completed=done, total=total))

        yield read
