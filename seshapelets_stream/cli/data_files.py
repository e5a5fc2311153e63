"""The arguments that name data files, and how the commands open them."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.terminal import printable

if TYPE_CHECKING:
    from seshapelets_stream.files.example import Example

File = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="Files or folders: CSV, Parquet, Excel, WAV, MATLAB, HDF5, TDMS, JSON, .npy, UCR, .ts "
        "or .arff, plain or gzipped; - is standard input.",
    ),
]
LabelShare = Annotated[
    float,
    typer.Option(min=0, max=1, metavar="SHARE", help="Of each class's labels, to learn from."),
]
FILE_PANELS = {"layout": "File", "fields": "File", "cut": "Single readings"}


def as_paths(given: Path | Sequence[Path]) -> Sequence[Path]:
    """Return the paths in a FILE argument, which a Python caller may give as one path."""
    return [given] if isinstance(given, Path) else given


def title_of(given: Path | Sequence[Path]) -> str:
    """Return a short name for a FILE argument, such as `a.wav and 3 more`."""
    from seshapelets_stream.files.reader import display_name

    first, *others = as_paths(given)
    name = display_name(first).name or first.resolve().name
    return f"{name} and {len(others):,} more" if others else name


def check_not_input(given: Path | Sequence[Path], *outputs: Path | None) -> None:
    """Raise UserError if an output is in an input folder, where the next run would read it."""
    from seshapelets_stream.files.folders import would_be_read

    for output in outputs:
        if output and str(output) != "-" and would_be_read(output, as_paths(given)):
            raise UserError(f"{output} would be read as data; write it outside that folder")


@contextmanager
def open_with_progress(
    path: Path | Sequence[Path], settings: FileInput, share: float, leave_out: Collection[Path] = ()
) -> "Iterator[Callable[[str | None], Iterator[Example]]]":
    """Open data files or folders, and yield a function that starts a new pass over them.

    That function takes the title of the pass's progress bar, or None for no bar. `leave_out` has
    files that a folder may hold but that are not data.
    """
    from rich.console import Console
    from rich.progress import Progress
    from rich.text import Text

    from seshapelets_stream.files.collection import data_files

    console = Console(stderr=True)
    bar = Progress(
        console=console, transient=True, redirect_stdout=False, disable=not sys.stderr.isatty()
    )

    def print_remark(remark: str) -> None:
        console.print(Text(printable(remark)), soft_wrap=True)

    with data_files(as_paths(path), settings, print_remark, share, leave_out) as file, bar:

        def read(title: str | None) -> "Iterator[Example]":
            for finished in bar.task_ids:
                bar.remove_task(finished)
            if title is None:
                bar.stop()
                return file.examples()
            task = bar.add_task(title, total=None)
            return file.examples(lambda done, total: bar.update(task, completed=done, total=total))

        yield read
