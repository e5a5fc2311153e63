"""Readings in columns give the windows, labels and notes that they give one by one."""

import random
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.files.columns import Coded, ReadingColumns
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.windowing import cut_readings, one_by_one
from seshapelets_stream.windowing.grid import GridWindower


def batches(rng, channels):
    trouble, clocks, labels = rng.choice([0, 0.005, 0.05]), [0, 0], [0, 0]
    for first in range(0, 600, count := rng.choice([40, 150, 600])):
        rows = []
        for _ in range(count):
            sensor, odd = rng.randrange(2), rng.random() < trouble
            clocks[sensor] += rng.choice([0, 30, 200, 300, 60_000, -3000]) if odd else 100
            stray = rng.choice([-100, -150, -2000, 10**6]) if rng.random() < trouble / 2 else 0
            labels[sensor] = rng.randrange(3) if rng.random() < 0.04 else labels[sensor]
            rows.append((sensor, 1000 * (clocks[sensor] + stray), labels[sensor]))
        owners, times, codes = np.array(rows).T
        values = np.array([[rng.random() for _ in channels] for _ in rows])
        if rng.random() < 0.3:
            values[(start := rng.randrange(count)) : start + rng.choice([1, 40]), -1] = np.nan
        lines = np.arange(count) + first + 1
        sensors, texts = Coded(["a", "b"], owners), Coded(["ok", "worn", None], codes)
        yield ReadingColumns(lines, sensors, times, channels, values, texts)


def outcome(entries, cut, fields):
    seen = []
    source = FileSource(Path("a"), Path("a"), FileInput(cut=cut), seen.append)
    try:
        for each in cut_readings(source, entries, fields):
            w = each.window
            seen.append((source.line, w.id, w.source, w.channels, w.values.tolist(), each.label))
    except FileParseError as error:
        seen.append((error.line, str(error)))
    return seen


@settings(max_examples=60, deadline=None)
@given(
    st.integers(0, 2**32),
    st.sampled_from([None, 1, 5, 11]),
    st.sampled_from([("",), ("x", "y")]),
    st.booleans(),
)
def test_columns_are_cut_as_single_readings_are(seed, step, channels, required):
    columns, cut = list(batches(random.Random(seed), channels)), CutSettings(8, step)
    fields = FieldSettings(channels if required and channels[0] else ())
    assert outcome(columns, cut, fields) == outcome(one_by_one(columns), cut, fields)


def as_tags(rng, columns):
    """One channel a row, of which the last is seldom sent, or not at all."""
    weights = [10, 10, rng.choice([0, 1, 10])]
    tags = np.array(rng.choices(range(3), weights, k=len(columns.lines)))
    return replace(columns, channels=("y", "x", "z"), values=columns.values[:, -1:], tags=tags)


@settings(max_examples=150, deadline=None)
@given(st.integers(0, 2**32))
def test_columns_are_put_on_a_grid_as_single_readings_are(seed):
    rng = random.Random(seed)
    columns = list(batches(rng, channels := rng.choice([("",), ("x", "y")])))
    if tagged := rng.random() < 0.5:
        columns, channels = [as_tags(rng, each) for each in columns], ("x", "y", "z")
    interval = rng.choice([0.03, 0.1, 0.1, 0.25, 0.3333, 1.0] + [0.5] * tagged)
    cut = CutSettings(
        8,
        rng.choice([None, 1, 5, 11]),
        interval=interval,
        max_gap=rng.choice([None, interval, 3 * interval, 30 * interval]),
        fill=rng.choice([(), ("hold",)] + [("x=hold",)] * (len(channels) > 1)),
    )
    fields = FieldSettings(channels if rng.random() < 0.5 and channels[0] else ())
    assert outcome(columns, cut, fields) == outcome(one_by_one(columns), cut, fields)


@pytest.mark.parametrize("tagged", [False, True])
def test_few_regular_readings_reach_a_grid_one_by_one(tagged):
    rows = np.arange(6000)
    tags, channels = (rows % 2, ("x", "y")) if tagged else (None, ("",))
    sensors, values = Coded.constant("a", len(rows)), np.ones((len(rows), 1))
    columns = ReadingColumns(rows + 1, sensors, rows * 250_000, channels, values, None, tags)
    with patch.object(GridWindower, "add", autospec=True, side_effect=GridWindower.add) as add:
        seen = outcome([columns], CutSettings(100, interval=1.0), FieldSettings())
    assert len([each for each in seen if isinstance(each, tuple)]) == 15
    assert add.call_count < 100
