"""Readings in columns give the windows, labels and notes that they give one by one."""

import random
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.files.columns import Coded, ReadingColumns
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.windowing import cut_readings, one_by_one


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
