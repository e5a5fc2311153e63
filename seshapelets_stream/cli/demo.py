"""The command `seshapelets demo`, and its live display in the terminal."""

import signal
import socket
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seshapelets_stream.cli.data_files import FILE_PANELS, LabelShare
from seshapelets_stream.cli.options import with_settings
from seshapelets_stream.config import host_and_port
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.files.settings import FileInput, FileSettings
from seshapelets_stream.terminal import printable
from seshapelets_stream.web.settings import HttpSettings

if TYPE_CHECKING:
    from collections.abc import Iterable

    from seshapelets_stream.demo.runner import DemoRunner


@with_settings(http="Options", engine="Learning", **FILE_PANELS)
def demo(
    http: HttpSettings,
    engine: EngineSettings,
    layout: FileSettings,
    fields: FieldSettings,
    cut: CutSettings,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play this file or folder, not simulated pumps."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=1, metavar="N", help="Stop the stream after this long.")
    ] = None,
    label_share: LabelShare = 0.05,
) -> None:
    """Try it with nothing else installed: a broker, a worker, a stream and a few labels."""
    from seshapelets_stream.demo.broker import broker_program

    broker_program()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)

    from seshapelets_stream.demo import scenarios
    from seshapelets_stream.demo.runner import running_demo
    from seshapelets_stream.files.collection import read_all

    schedule = None
    if data:
        examples = read_all([data], FileInput(layout, fields, cut))
        schedule = scenarios.from_file(examples, label_share, seconds)
    print("Starting an embedded broker and a worker ...", flush=True)
    with running_demo(engine, _with_free_port(http)) as runner:
        if schedule is None:
            _display(runner, runner.tell(seconds, engine.seed), until_end=False)
        else:
            _display(runner, runner.play(schedule, seconds), until_end=True)


def _display(runner: "DemoRunner", playing: "Iterable[list[str]]", until_end: bool) -> None:
    """Print the lines as they are played, above a live status table, and then the final score.

    With `until_end`, it stops once every window has been sent and assigned.
    """
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from seshapelets_stream.cli.status_table import status_view
    from seshapelets_stream.demo.lines import ALERT

    console, score, started = Console(highlight=False), runner.score, time.monotonic()
    console.print(f"Console: {runner.worker.server.url}")
    console.print(f"Kafka:   --bootstrap-servers {runner.connection.bootstrap_servers} --name demo")
    console.print("Ctrl-C stops everything.\n")
    try:
        with Live(console=console, transient=True, auto_refresh=False) as live:
            for lines in playing:
                for line in lines:
                    timed_line = f"{time.monotonic() - started:3.0f} s  {printable(line)}"
                    style = "bold red" if line.startswith(ALERT) else ""
                    console.print(Text(timed_line, style), soft_wrap=True)
                view = status_view(runner.worker.status(), truths=score.agreement.by_cluster)
                live.update(view, refresh=True)
                if until_end and runner.ended and runner.caught_up:
                    break
    except KeyboardInterrupt:
        pass
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    console.print(status_view(runner.worker.status(), truths=score.agreement.by_cluster))
    console.print(
        f"\nAssigned {score.assigned:,} of {score.sent:,} windows; {score.labels} labels."
    )
    if score.agreement:
        console.print(str(score.agreement), soft_wrap=True)


def _with_free_port(http: HttpSettings) -> HttpSettings:
    """Switch to any free port if the default address is taken, perhaps by a real worker."""
    if http.http == HttpSettings().http:
        try:
            socket.create_server(host_and_port(http.http, "http")).close()
        except OSError:
            return replace(http, http="127.0.0.1:0")
    return http
