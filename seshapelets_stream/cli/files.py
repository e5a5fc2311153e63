"""The commands that read a data file: `seshapelets send` and `seshapelets cluster`."""

import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import typer

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli.data_files import (
    FILE_PANELS,
    File,
    LabelShare,
    as_paths,
    check_not_input,
    open_with_progress,
    title_of,
)
from seshapelets_stream.cli.options import with_settings
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.settings import FileInput, FileSettings


@with_settings(**FILE_PANELS, connection="Kafka")
def send(
    file: File,
    layout: FileSettings,
    fields: FieldSettings,
    cut: CutSettings,
    connection: Connection,
    label_share: LabelShare = 0.0,
) -> None:
    """Put a file's windows on NAME.windows, and a share of its labels on NAME.control."""
    from seshapelets_stream.admin.send import send_examples

    with open_with_progress(file, FileInput(layout, fields, cut), label_share) as read:
        windows, labels = send_examples(connection, read, label_share)
    topics = connection.topics
    print(f"Sent {windows:,} windows to {topics.windows} and {labels:,} labels to {topics.control}")


@with_settings(**FILE_PANELS, engine="Learning")
def cluster(
    file: File,
    layout: FileSettings,
    fields: FieldSettings,
    cut: CutSettings,
    engine: EngineSettings,
    label_share: LabelShare = 0.0,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="For the assignments.")
    ] = Path("-"),
    output_format: Annotated[
        Literal["jsonl", "csv"] | None,
        typer.Option(help="By default csv if --output ends in .csv, and otherwise jsonl."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write one HTML page with the clusters drawn."),
    ] = None,
) -> None:
    """Cluster a file with no broker: one assignment a line on standard output."""
    for path in as_paths(file):
        _check_different(path, output, report)
    check_not_input(file, output, report)

    from seshapelets_stream.files.streams import atomic_write
    from seshapelets_stream.offline.cluster import assign_examples, learn_examples
    from seshapelets_stream.offline.output import assignment_writer
    from seshapelets_stream.offline.rand_index import Agreement
    from seshapelets_stream.offline.report import HtmlReport

    agreement, sizes = Agreement(), Counter[int]()
    format_by_suffix: Literal["jsonl", "csv"] = (
        "csv" if output.suffix.lower() == ".csv" else "jsonl"
    )
    on_screen = str(output) == "-" and sys.stdout.isatty()
    with ExitStack() as stack:
        # Opened first, so that a wrong path does not show only after the work is done.
        report_file = report and stack.enter_context(atomic_write(report))
        write = assignment_writer(
            stack.enter_context(atomic_write(output)), output_format or format_by_suffix
        )
        settings = FileInput(layout, fields, cut)
        with open_with_progress(file, settings, label_share) as read:
            learned = learn_examples(engine, read("Learning"), label_share)
            assert learned.state.serving is not None
            labelled = {each.window.id for each in learned.state.labels.values()}
            html_report = HtmlReport(title_of(file), learned.state.serving, labelled)
            examples = read(None if on_screen else "Assigning")
            for assignment, window, held_back in assign_examples(learned, examples, label_share):
                write(assignment)
                sizes[assignment.cluster] += 1
                agreement.add(held_back, assignment.cluster)
                if report_file:
                    html_report.add(assignment, window)
        if report_file:
            report_file.write(html_report.page(agreement))
    if str(output) != "-":
        summary = f"Wrote {sizes.total():,} assignments, in {len(sizes)} cluster(s), to {output}"
        print(summary, file=sys.stderr)
    if len(sizes) == 1 and engine.fit.n_clusters is None:
        advice = "pass --n-clusters, or learn from labels of two classes with --label-share"
        print(f"No second cluster stood out. If there are more, {advice}.", file=sys.stderr)
    if agreement:
        sys.stdout.flush()
        print(agreement, file=sys.stderr)


def _check_different(file: Path, output: Path, report: Path | None) -> None:
    """Raise UserError if an output would overwrite the input or the other output."""
    paths = [each.resolve() for each in (file, output, report) if each and str(each) != "-"]
    if len(set(paths)) < len(paths) or str(output) == str(report):
        raise UserError("FILE, --output and --report must all be different files")
