"""The command `seshapelets doctor`, which prints the findings of `admin/doctor.py`."""

from typing import Annotated

import typer

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli.options import with_settings
from seshapelets_stream.cli.run import INPUT_PANELS
from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    FormatSettings,
    InputSettings,
)
from seshapelets_stream.terminal import printable


@with_settings(connection="Kafka", **INPUT_PANELS)
def doctor(
    connection: Connection,
    form: FormatSettings,
    fields: FieldSettings,
    cut: CutSettings,
    records: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="To read from each partition.")
    ] = 300,
) -> None:
    """Check the connection, rights and topics, and say which flags would read the records."""
    from seshapelets_stream.admin.doctor import examine

    outcomes = set()
    for finding in examine(connection, InputSettings(form, fields, cut), records):
        outcomes.add(finding.verdict)
        print(f"{finding.verdict:<8}{printable(finding.text)}", flush=True)
    if "problem" in outcomes:
        raise typer.Exit(1)
