"""The commands `seshapelets export` and `seshapelets import`, which save and load the state."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli.options import with_settings


@with_settings(connection="Kafka")
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Or - for standard output.")],
    connection: Connection,
) -> None:
    """Write the labels, the kept models and the sample to a file."""
    from seshapelets_stream.admin.backup import read_state
    from seshapelets_stream.engine.import_export import export_state
    from seshapelets_stream.files.streams import atomic_write
    from seshapelets_stream.state.export_format import encode_backup

    backup = export_state(read_state(connection), connection.name)
    with atomic_write(file) as output:
        output.write(encode_backup(backup))
    summary = f"Exported {len(backup.labels):,} labels and {len(backup.models)} models to {file}"
    print(summary, file=sys.stderr if str(file) == "-" else sys.stdout)


@with_settings(connection="Kafka")
def import_(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="From `export`, `cluster --save` or SEShapelets.save."),
    ],
    connection: Connection,
    channels: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="The names of a Python model's channels, in order."),
    ] = None,
) -> None:
    """Bring in an exported file, or a model fitted in Python. The daemon may be running."""
    from seshapelets_stream.admin.backup import amend_state, read_import

    state = amend_state(connection, read_import(file, channels))
    model = f"model {state.serving.version.number}" if state.serving else "no model"
    print(f"Imported {file}: {connection.name} now has {len(state.labels):,} labels and {model}")
    if state.registry.pinned is not None:
        print("That model is pinned, so no refresh replaces it until `seshapelets unpin`.")
