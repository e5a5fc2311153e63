"""The command `seshapelets cluster`: a file's assignments, spells and backtest, with no broker."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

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
from seshapelets_stream.files.settings import FileInput, FileSettings, LogSettings
from seshapelets_stream.offline.settings import BacktestSettings
from seshapelets_stream.terminal import printable

if TYPE_CHECKING:
    from rich.progress import Progress

    from seshapelets_stream.offline.fleet_log import FleetLog
    from seshapelets_stream.offline.trial import Trial

_PANEL = "Backtest"
_STANDARD = Path("-")
_SHARED_FLAG = re.compile(
    r"--(date-order|delimiter|encoding|sheet)\b"
)  # each has a twin for the log
_DEFAULT_BACKTEST = BacktestSettings()


def _file_option(help: str, panel: str | None = None) -> object:
    return typer.Option(metavar="FILE", help=help, rich_help_panel=panel)


@with_settings(**FILE_PANELS, engine="Learning", backtest=_PANEL)
def cluster(
    file: File,
    layout: FileSettings,
    fields: FieldSettings,
    cut: CutSettings,
    engine: EngineSettings,
    label_share: LabelShare = 0.0,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="For the assignments.")
    ] = _STANDARD,
    output_format: Annotated[
        Literal["jsonl", "csv"] | None,
        typer.Option(help="By default csv if a name ends in .csv, and otherwise jsonl."),
    ] = None,
    report: Annotated[
        Path | None, _file_option("Also write one HTML page, with any backtest and the clusters.")
    ] = None,
    spells: Annotated[
        Path | None, _file_option("Write each machine's spells; - puts them on standard output.")
    ] = None,
    save: Annotated[
        Path | None, _file_option("Write the model and its labels, for `seshapelets import`.")
    ] = None,
    labels: Annotated[
        Path | None, _file_option("A maintenance log, to learn from and to score against.", _PANEL)
    ] = None,
    learn_until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Hold out data and labels from this time on.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    pattern: Annotated[
        bool,
        typer.Option(help="Whether * and ? in the log are wildcards.", rich_help_panel=_PANEL),
    ] = True,
    backtest: BacktestSettings = _DEFAULT_BACKTEST,
) -> None:
    """Cluster a file with no broker, and test the model against a maintenance log."""
    # Standard output holds one thing, and the assignments only by default.
    assignments = None if output == _STANDARD and _STANDARD in (spells, save) else output
    _check_different(as_paths(file), labels, [assignments, report, spells, save])
    check_not_input(file, output, report, spells, save)

    from seshapelets_stream.files.streams import atomic_write
    from seshapelets_stream.offline.spool import window_spool

    notes: list[str] = []

    def note(remark: str) -> None:
        notes.append(remark)
        print(printable(remark), file=sys.stderr)

    log_settings = backtest.log(layout)
    until = None if learn_until is None else _read_until(learn_until, log_settings)
    log = _read_log(labels, log_settings, backtest, pattern, note) if labels else None
    if backtest.timezone and log:
        note("--timezone is not applied to the data, whose times are UTC unless they name a zone")
    with ExitStack() as stack:
        # Opened first, so that a wrong path does not show only after the work is done.
        output_file, report_file, spells_file, save_file = (
            stack.enter_context(atomic_write(each)) if each else None
            for each in (assignments, report, spells, save)
        )
        spool, settings = stack.enter_context(window_spool()), FileInput(layout, fields, cut)
        with open_with_progress(file, settings, label_share, [labels] if labels else []) as read:
            spool.fill(read("Reading"))

        # These take seconds to import, which a message about the file need not wait for.
        from seshapelets_stream.offline.backtest_report import BacktestReport
        from seshapelets_stream.offline.output import assignment_writer, format_of, write_spells
        from seshapelets_stream.offline.rand_index import Agreement
        from seshapelets_stream.offline.report import HtmlReport
        from seshapelets_stream.offline.trial import Trial, TrialPlan
        from seshapelets_stream.state.export_format import encode_backup

        plan = TrialPlan(engine, backtest, label_share, log, until, spells is not None)
        agreement, sizes = Agreement(), Counter[int]()
        with _progress_bar() as bar:
            bar.add_task("Learning", total=None)
            trial = Trial(spool, plan, note)
        labelled = {each.window.id for each in trial.state.labels.values()}
        html_report = HtmlReport(title_of(file), trial.serving, labelled)
        write = output_file and assignment_writer(output_file, output_format or format_of(output))
        with _progress_bar(hidden=assignments == _STANDARD and sys.stdout.isatty()) as bar:
            results = bar.track(trial.assignments(), len(spool), description="Assigning")
            for assignment, window, held_back in results:
                sizes[assignment.cluster] += 1
                agreement.add(held_back, assignment.cluster)
                if write:
                    write(assignment)
                if report_file:
                    html_report.add(assignment, window)
        if spells and spells_file:
            found = (spell for own in trial.spells.values() for spell in own)
            write_spells(spells_file, output_format or format_of(spells), found)
        if save_file:
            save_file.write(encode_backup(trial.backup(title_of(file))))
        if report_file:
            section = BacktestReport(trial, notes) if plan.is_timed else None
            report_file.write(html_report.page(agreement, section))
    sys.stdout.flush()
    if output != _STANDARD:
        summary = f"Wrote {sizes.total():,} assignments, in {len(sizes)} cluster(s), to {output}"
        print(summary, file=sys.stderr)
    if len(sizes) == 1 and engine.fit.n_clusters is None:
        advice = "pass --n-clusters, or learn from labels of two classes with --label-share"
        print(f"No second cluster stood out. If there are more, {advice}.", file=sys.stderr)
    if agreement:
        print(agreement, file=sys.stderr)
    _print_outcome(trial, spells, save)


def _print_outcome(trial: "Trial", spells: Path | None, save: Path | None) -> None:
    """Say what was written besides the assignments, and give each period's figures."""
    from seshapelets_stream.offline.wording import summary

    lines = []
    if spells and spells != _STANDARD:
        count = sum(map(len, trial.spells.values()))
        lines.append(f"Wrote {count:,} spell(s) of {len(trial.spells):,} machine(s) to {spells}")
    if save and save != _STANDARD:
        count = len(trial.state.labels)
        lines.append(f"Saved the model and {count:,} labels to {save}, for `seshapelets import`")
    if trial.plan.log:
        lines += (summary(each.tally(trial.scores), each.held_out) for each in trial.periods)
    for line in lines:
        print(printable(line), file=sys.stderr)


def _progress_bar(hidden: bool = False) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    disable = hidden or not sys.stderr.isatty()
    return Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, disable=disable
    )


def _read_until(text: str, settings: LogSettings) -> int:
    from seshapelets_stream.files.maintenance_log import read_log_time

    try:
        return read_log_time(text, settings)
    except UserError as error:
        raise UserError(f"--learn-until: {_with_log_flags(str(error))}") from None


def _read_log(
    path: Path,
    settings: LogSettings,
    backtest: BacktestSettings,
    pattern: bool,
    note: Callable[[str], None],
) -> "FleetLog":
    from seshapelets_stream.files.maintenance_log import read_maintenance_log
    from seshapelets_stream.files.reader import display_name
    from seshapelets_stream.offline.fleet_log import FleetLog

    try:
        rows = read_maintenance_log(path, settings, lambda remark: note(_with_log_flags(remark)))
    except UserError as error:
        raise UserError(_with_log_flags(str(error))) from None
    return FleetLog(str(display_name(path)), rows, backtest.normal_label, pattern)


def _with_log_flags(message: str) -> str:
    """Make advice about the log name the flags that leave the data file alone."""
    return _SHARED_FLAG.sub(r"--log-\1", message)


def _check_different(
    data: Sequence[Path], log: Path | None, outputs: Sequence[Path | None]
) -> None:
    """Raise UserError if an output would overwrite an input or another output."""
    if log == _STANDARD and _STANDARD in data:
        raise UserError("FILE and --labels cannot both be standard input")
    read = {each.resolve() for each in (*data, log) if each and each != _STANDARD}
    written = [each if each == _STANDARD else each.resolve() for each in outputs if each]
    if len(set(written)) < len(written) or read.intersection(written):
        others = ", as must --labels, --spells and --save" if log or any(outputs[2:]) else ""
        raise UserError(f"FILE, --output and --report must all be different files{others}")
