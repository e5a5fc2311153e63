"""Measures how quickly CSV files are read: python -m benchmarks.files [PART ...] [--rows N]

All but `elapsed` is in CPU time. Each ratio is to pandas.read_csv on the same file in the same run.
The part `send` uses the broker in KAFKA_BOOTSTRAP, or else starts Apache Kafka.
"""

import argparse
import gc
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from timeit import timeit
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.files.reader import data_file
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.tables import table
from tests import signals
from tests.harness import COMMAND, Plant, clean_environment
from tests.kafka_server import KafkaServer

SIZE = 128  # points in a window
KINDS = ("wave", "spike", "steps")
ROWS_AT_ONCE = 2**18  # written


def log_parts(rows: int, sensors: int = 20) -> Iterator[pd.DataFrame]:
    """A log in order of time, in which each sensor reads once a second and keeps to one kind."""
    rng = np.random.default_rng(0)
    pool = np.array([[signals.points(kind, rng, SIZE) for _ in range(64)] for kind in KINDS])
    for start in range(0, rows, ROWS_AT_ONCE):
        second, sensor = np.divmod(np.arange(start, min(start + ROWS_AT_ONCE, rows)), sensors)
        kind = sensor % len(KINDS)
        values = pool[kind, (second // SIZE + sensor) % 64, second % SIZE]
        yield pd.DataFrame(
            {
                "time": np.datetime64("2026-01-13T00:00:00") + second,
                "sensor": np.array([f"pump-{n}" for n in range(sensors)])[sensor],
                "value": (values + rng.normal(0, 0.01, len(values))).round(4),
                "label": np.array(KINDS)[kind],
            }
        )


def with_channels(part: pd.DataFrame) -> pd.DataFrame:
    channels = {f"ch{n}": (part["value"] * (n + 1)).round(4) for n in range(8)}
    return part.drop(columns="value").assign(**channels)


def with_epoch_times(part: pd.DataFrame) -> pd.DataFrame:
    return part.assign(time=part["time"].astype("datetime64[ms]").astype("int64"))


def with_tags(part: pd.DataFrame) -> pd.DataFrame:
    number = part["sensor"].str.removeprefix("pump-").astype(int)
    return part.assign(
        sensor=(number // 4).astype(str) + ".c" + (number % 4).astype(str), label="a"
    )


def as_wide(part: pd.DataFrame) -> pd.DataFrame:
    values = part["value"].to_numpy()
    return pd.DataFrame(values[: len(values) // SIZE * SIZE].reshape(-1, SIZE)).add_prefix("t")


def write(
    path: Path,
    rows: int,
    change: Callable[[pd.DataFrame], pd.DataFrame] = lambda part: part,
    sensors: int = 20,
    **options: Any,
) -> Path:
    with path.open("w") as file:
        for index, part in enumerate(log_parts(rows, sensors)):
            change(part).to_csv(file, header=not index, index=False, **options)
    return path


def cpu_seconds(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    """The least of three runs, or of one that takes long."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 10:
        started = time.process_time()
        work(*arguments, **options)
        times.append(time.process_time() - started)
    return min(times)


def cut_windows(path: Path, settings: FileInput) -> None:
    with data_file(path, settings, lambda remark: None) as file:
        assert sum(1 for _ in file.examples())


def reading(folder: Path, rows: int) -> None:
    """From the file to checked and labelled windows, for each kind of table."""
    plain = FileInput(cut=CutSettings(SIZE))
    grid = CutSettings(SIZE, interval=1)
    german = {"sep": ";", "decimal": ","}
    tags = FieldSettings(tag_pattern="{sensor}.{channel}")
    cases: dict[str, tuple[FileInput, dict[str, Any]]] = {
        "a log of 20 sensors": (plain, {}),
        "one sensor, so that no time repeats": (plain, {"sensors": 1}),
        "1,000 sensors": (plain, {"sensors": 1000}),
        "8 channels": (plain, {"change": with_channels}),
        "times in milliseconds": (plain, {"change": with_epoch_times}),
        "`13.01.2026 00:00:00;1,5`": (plain, {**german, "date_format": "%d.%m.%Y %H:%M:%S"}),
        "every cell quoted": (plain, {"quoting": 1}),
        "one window a row": (FileInput(), {"change": as_wide}),
        "`--interval`": (FileInput(cut=grid), {}),
        "one tag a row, with `--interval`": (
            FileInput(fields=tags, cut=grid),
            {"change": with_tags},
        ),
    }
    slow_cases: dict[str, tuple[FileInput, dict[str, Any]]] = {
        "one tag a row, with no `--interval`": (
            FileInput(fields=tags, cut=plain.cut),
            {"change": with_tags},
        ),
    }
    print("| table | MB | pandas s | ours s | ratio |\n| --- | --- | --- | --- | --- |")

    def report(name: str, path: Path, settings: FileInput, **options: Any) -> None:
        theirs, ours = (
            cpu_seconds(pd.read_csv, path, **options),
            cpu_seconds(cut_windows, path, settings),
        )
        size = path.stat().st_size / 1e6
        print(
            f"| {name} | {size:.0f} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.1f} |", flush=True
        )

    # The slow ones get a tenth of the rows.
    for name, (settings, options) in (cases | slow_cases).items():
        path = write(folder / "table.csv", rows if name in cases else rows // 10, **options)
        report(name, path, settings, **(german if "sep" in options else {}))
    with patch.object(table, "MIN_BYTES_BY_COLUMN", np.inf):
        report("the first, without pyarrow", write(folder / "table.csv", rows // 10), plain)


def elapsed(folder: Path, rows: int) -> None:
    """By the clock, in turns, after a round that loads the libraries. It needs idle cores."""
    path, settings = write(folder / "log.csv", rows), FileInput(cut=CutSettings(SIZE))
    works = partial(pd.read_csv, path), partial(cut_windows, path, settings)
    times = [[timeit(each, gc.enable, number=1) for each in works] for _ in range(12)]
    rounds = np.array(times[1:])
    (theirs, ours), ratios = np.median(rounds, axis=0), rounds[:, 1] / rounds[:, 0]
    print(
        f"{rows:,} rows: pandas {theirs:.2f} s, reading {ours:.2f} s, ratio "
        f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
    )


def cluster(folder: Path, rows: int) -> None:
    _commands(folder, rows, "cluster", [])


def send(folder: Path, rows: int) -> None:
    with ExitStack() as stack:
        address = os.environ.get("KAFKA_BOOTSTRAP")
        address = address or stack.enter_context(KafkaServer(folder)).address
        plant = stack.enter_context(Plant(address, folder))
        _commands(folder, rows, "send", plant.flags)
        plant.admin.delete_topics([plant.topic("windows")])


def _commands(folder: Path, rows: int, command: str, flags: list[str]) -> None:
    """Whole runs of a command, on a log and on a tenth of it, to show what grows with the file."""
    print(
        "| rows | MB | pandas s | with its times parsed | reading s | ratio | command s | peak MB |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for count in (rows // 10, rows):
        path = write(folder / "log.csv", count)
        theirs = cpu_seconds(pd.read_csv, path)
        dated = cpu_seconds(pd.read_csv, path, parse_dates=["time"])
        ours = cpu_seconds(cut_windows, path, FileInput(cut=CutSettings(SIZE)))
        share = str(min(1, 40 * SIZE / count))  # about 40 labels
        seconds, peak = _run(
            [command, str(path), "--window-size", str(SIZE), "--label-share", share, *flags]
        )
        print(
            f"| {count:,} | {path.stat().st_size / 1e6:.0f} | {theirs:.2f} | {dated:.2f} "
            f"| {ours:.2f} | {ours / theirs:.1f} | {seconds:.1f} | {peak:.0f} |",
            flush=True,
        )


def _run(arguments: list[str]) -> tuple[float, float]:
    """CPU seconds, and peak megabytes."""
    command, peak = [*COMMAND, *arguments], 0
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=clean_environment())
    # The kernel's own figure for a child starts from its parent's, so it is read from the child.
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            peak = int(line.split()[1]) if line.startswith("VmHWM") else peak
        time.sleep(0.02)
    assert ended[1] == 0, f"{arguments} failed"
    return ended[2].ru_utime + ended[2].ru_stime, peak * 1024 / 1e6


def main() -> None:
    parts = {each.__name__: each for each in (reading, elapsed, cluster, send)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--rows", type=int, default=10**6, help="in each log")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            print(f"\n{name}\n")
            parts[name](Path(folder), arguments.rows)


if __name__ == "__main__":
    main()
