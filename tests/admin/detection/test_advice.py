"""The doctor's advice, followed as it is printed, gives each machine windows of its own signals."""

import random
import shlex
from collections import Counter
from functools import cache

import numpy as np
import pytest
import typer

from seshapelets_stream.admin.input_detection import try_settings
from seshapelets_stream.admin.record_findings import BARS, Diagnosis
from seshapelets_stream.cli.options import save_config, with_settings
from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    FormatSettings,
    InputSettings,
)
from tests.admin.detection.topics import MAX_SWING, SECONDS, SIZE, TOPICS, at, level, plain
from tests.decoding.forms import record


def records_of(messages):
    return [
        record(value.encode() if isinstance(value, str) else value, key=key.encode(), offset=n)
        for n, (key, value) in enumerate(messages)
    ]


@cache
def parser():
    found, app = [], typer.Typer()

    @app.command()
    @with_settings(form="", fields="", cut="")
    def command(form: FormatSettings, fields: FieldSettings, cut: CutSettings):
        found.append(InputSettings(form, fields, cut))

    return typer.main.get_command(app), found


def parsed(*flags):
    command, found = parser()
    command.main(list(map(str, flags)), standalone_mode=False)
    return found.pop()


def lines(messages, *flags):
    findings = Diagnosis.of(records_of(messages), parsed(*flags), None).findings()
    return [f"{each.verdict} {each.text}" for each in findings]


@pytest.mark.parametrize("name", TOPICS)
def test_the_advice_works(name, tmp_path):
    topic = TOPICS[name]
    flags = ["--window-size", topic.size] if topic.size else []
    messages = list(topic.messages())
    said = lines(messages, *flags)
    advice = [line for line in said if line.startswith("try")]
    assert len(advice) <= 1
    assert not [
        line for line in said if line.startswith("problem Then:" if advice else "problem")
    ], said
    settings = parsed(*flags, *(shlex.split(advice[0])[2:] if advice else []))

    windows = try_settings(records_of(messages), settings, None).decoded.windows
    counts = Counter(each.sensor for each in windows)
    assert len(counts) == topic.sensors, said
    assert all(topic.windows - 2 <= n <= topic.windows for n in counts.values()), (counts, said)
    assert {each.values.shape for each in windows} == {(topic.channels, SIZE)}, said
    assert max(np.ptp(each.values, axis=1).max() for each in windows) <= MAX_SWING, said

    save_config(path := tmp_path / "plant.toml", settings.format, settings.fields, settings.cut)
    assert parsed("--config", path) == settings


@pytest.mark.parametrize(
    "name",
    [
        "tidy_readings",
        "a_mode_is_no_quality_and_no_sensor",
        "sequence_numbers_and_batches_are_no_sensors",
        "a_wave_in_step_with_its_sampling",
    ],
)
def test_settings_that_work_get_no_advice(name):
    said = lines(TOPICS[name].messages(), "--window-size", SIZE)
    assert [line.split()[0] for line in said] == ["ok"] * 3 + ["plot"] * 3
    assert {*said[-1].split()[1]} <= {*BARS}


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (lambda s: 25_600, "is a constant"),
        (lambda s: s % 256, "is a counter"),
        (at, "is a time"),
        (lambda s: level(s // 3, s % 3), "looks like 3 signals that take turns"),
    ],
)
def test_what_parses_but_is_no_signal_is_a_problem(value, expected):
    said = lines((plain(s, value(s)) for s in range(SECONDS)), "--window-size", SIZE)
    assert any(line.startswith("problem") and expected in line for line in said), said
    assert not any(line.startswith("try") for line in said)


def test_the_wrong_field_is_replaced():
    messages = [plain(s, level(s), rate=50) for s in range(SECONDS)]
    said = lines(messages, "--window-size", SIZE, "--values-field", "rate")
    assert "try leave out --values-field" in said


def test_one_entry_of_a_list_is_not_enough():
    flags = "--window-size", SIZE, "--values-field", "items.0.v"
    said = lines(TOPICS["list_of_changed_tags_with_a_heartbeat"].messages(), *flags)
    assert any(line.startswith("problem The messages hold several entries") for line in said)


def test_points_that_are_read_as_channels_are_a_problem():
    blocks = ([[level(s + n, k) for k in (1, 2, 3)] for n in range(10)] for s in range(0, 200, 10))
    said = lines((plain(10 * n, each) for n, each in enumerate(blocks)), "--window-size", SIZE)
    assert any("they look like points in time" in line for line in said), said


def test_unknown_binary_gets_a_plain_message_and_no_guess():
    rng = random.Random(0)
    said = lines(("k", b"\x85" + rng.randbytes(63)) for _ in range(50))
    assert "64 bytes of binary data" in said[1]
    assert said[-1] == "note These records do not show which settings would do better"
