"""The command `seshapelets doctor`, which prints the findings of `admin/doctor.py`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli.options import PREFIX, save_config, with_settings
from seshapelets_stream.cli.run import INPUT_PANELS
from seshapelets_stream.daemon.settings import ClientName, WorkerSettings
from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    FormatSettings,
    InputSettings,
)
from seshapelets_stream.errors import UserError
from seshapelets_stream.terminal import printable


@with_settings(connection="Kafka", **INPUT_PANELS)
def doctor(
    connection: Connection,
    form: FormatSettings,
    fields: FieldSettings,
    cut: CutSettings,
    records: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="To read from each partition.")
    ] = 3000,
    write_config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the settings that it advises to a new TOML file."),
    ] = None,
    client: Annotated[
        ClientName,
        typer.Option(
            envvar=f"{PREFIX}CLIENT",
            show_envvar=False,
            help="The workers' client, to check that it is installed and has this kind of login.",
        ),
    ] = WorkerSettings.client,
) -> None:
    """Check the connection, rights and topics, and say which flags would read the records."""
    from seshapelets_stream.admin.doctor import examine
    from seshapelets_stream.broker.factory import client_factory

    connection.check_client(client)
    client_factory(client)
    if write_config and write_config.exists():
        raise UserError(f"--write-config: {write_config} exists already")
    outcomes, advised = set(), InputSettings(form, fields, cut)
    for finding in examine(connection, advised, records):
        outcomes.add(finding.verdict)
        advised = finding.settings or advised
        print(f"{finding.verdict:<8}{_encodable(printable(finding.text))}", flush=True)
    if write_config:
        save_config(write_config, connection, advised.format, advised.fields, advised.cut)
        print(f"{'note':<8}Wrote {write_config}, without any secret; pass it with --config")
    if "problem" in outcomes:
        raise typer.Exit(1)


def _encodable(text: str) -> str:
    """Draw plots in ASCII where the terminal has no block characters."""
    from seshapelets_stream.admin.record_findings import BARS

    try:
        BARS.encode(encoding := sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        text = text.translate(str.maketrans(BARS, "_.-:=+*#"))
    return text.encode(encoding, "backslashreplace").decode(encoding)
