"""The `seshapelets` command. Each subcommand imports what it needs only when it runs."""

import logging
import os
import sys
from typing import Annotated

import typer

from seshapelets_stream.cli import backup, cluster, control, demo, doctor, files, fleet, label, run
from seshapelets_stream.errors import UserError
from seshapelets_stream.terminal import printable

app = typer.Typer(
    help="Live, readable clusters of sensor windows from Kafka, learned from a few labels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, and secrets with them
    context_settings={"help_option_names": ["-h", "--help"]},
)

for panel, commands in {
    "Run": (run.run, demo.demo, doctor.doctor),
    "Files": (files.send, cluster.cluster),
    "Operate": (fleet.fleet, label.label, *control.COMMANDS, backup.export, backup.import_),
}.items():
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=panel)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("seshapelets-stream"))
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    # A pod sees all of its host's cores, and batches this small gain nothing from threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    logging.getLogger("kafka").propagate = False


def main() -> None:
    """Run the command line and exit, with one line and no traceback for an expected error.

    The status is 1 for a UserError and 2 for bad usage. As in a shell, it is 130 after Ctrl-C and
    141 if the final flush meets a closed pipe. Within a command, typer exits with 1 on that.
    """
    try:
        code = app(prog_name="seshapelets", standalone_mode=False)
        sys.stdout.flush()
    except UserError as error:
        code = _fail(str(error), 1)
    except typer.TyperException as error:
        code = _fail(getattr(error, "format_message", error.__str__)(), 2)
    except (typer.Abort, KeyboardInterrupt):
        code = 130
    except BrokenPipeError:
        # Python flushes standard output on exit, which would raise the error again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 141
    sys.exit(code)


def _fail(message: str, code: int) -> int:
    if message:
        print(f"seshapelets: {printable(message)}", file=sys.stderr)
    return code
