import random
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import settings as limited
from hypothesis import strategies as st

from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    FormatSettings,
    InputSettings,
)
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.reading import Reading, ReadingBatch
from seshapelets_stream.windowing.partition import PartitionWindower
from seshapelets_stream.windowing.raw_window import parse_window_id
from seshapelets_stream.windowing.rebuild import rebuild_window
from tests.decoding.forms import START, record
from tests.windowing.streams import inputs, stream, streams, summary

completed = st.lists(st.integers(0, 400), max_size=12).map(
    lambda at: list(pairwise([0, *sorted(at), 400]))
)


def given_cut(*arguments, **settings):
    return InputSettings(FormatSettings(), FieldSettings(), CutSettings(*arguments, **settings))


def feed(windower, records, decoded=None):
    decoded = decoded or Decoded()
    windower.feed(records, ReadingDecoder(FieldSettings())(records), decoded)
    return decoded


@limited(max_examples=40)
@given(streams, inputs, completed)
def test_windows_do_not_depend_on_batch_boundaries_or_on_checkpoints(records, settings, batches):
    expected = summary(feed(whole := PartitionWindower(settings, 0), records))
    batched, restored = PartitionWindower(settings, 0), PartitionWindower(settings, 0)
    in_batches, with_checkpoints = Decoded(), Decoded()
    for start, end in batches:
        feed(batched, records[start:end], in_batches)
        feed(
            restored := PartitionWindower.load(settings, restored.dump()),
            records[start:end],
            with_checkpoints,
        )
    assert expected[0]
    assert summary(in_batches) == summary(with_checkpoints) == expected
    assert restored.dump() == whole.dump()


@limited(max_examples=60)
@given(st.integers(0, 2**32), inputs, st.sampled_from([0, 0.02, 0.3]), st.integers(1, 2))
def test_a_run_gives_the_windows_that_its_readings_would(seed, settings, trouble, width):
    rng, clocks, records = random.Random(seed), dict.fromkeys("abc", START), []
    for offset in range(400):
        sensor, odd = rng.choice("aaabbc"), rng.random() < trouble
        clocks[sensor] += rng.choice([0, 49, 50, 51, 174, 175, 300, 60_000, -150]) if odd else 100
        message = {"sensor": sensor, "ts": clocks[sensor], "x": rng.randrange(3), "y": offset}
        records.append(record(message, offset=offset, timestamp=START))
    decode = ReadingDecoder(FieldSettings(("x", "y")[:width]))
    decode(records[:1])
    run = decode(records)
    assert isinstance(run, ReadingBatch)
    one_by_one, in_runs = PartitionWindower(settings, 0), PartitionWindower(settings, 0)
    expected, decoded = Decoded(), Decoded()
    for start, end in pairwise([0, 1, *sorted(rng.sample(range(2, 400), 4)), 400]):
        counts = one_by_one.feed(records[start:end], list(run[start:end]), expected)
        assert in_runs.feed(records[start:end], run[start:end], decoded) == counts
        assert in_runs.dump() == one_by_one.dump()
    assert expected.windows
    assert summary(decoded) == summary(expected)


@given(st.lists(st.sampled_from([1] * 12 + [0, 2, 3, -2, 500, -500]), min_size=30), inputs)
def test_no_window_spans_a_long_gap(steps, settings):
    seconds = START // 1000 + np.cumsum(steps)
    messages = [{"sensor": "s", "ts": int(each), "value": int(each)} for each in seconds]
    decoded = feed(
        PartitionWindower(given_cut(settings.cut.window_size, max_gap=20), 0),
        list(map(record, messages)),
    )
    for window in decoded.windows:
        assert 0 <= np.diff(window.values).min() <= np.diff(window.values).max() <= 20


def test_a_silent_sensor_is_forgotten_and_a_slow_one_is_not():
    windower = PartitionWindower(given_cut(8, sensor_timeout=60), 0)

    def after(seconds, sensor):
        message = {"sensor": sensor, "ts": START + 1000 * seconds, "value": 1}
        feed(windower, [record(message, timestamp=message["ts"])])
        return set(windower.windower.buffers)

    after(0, "silent")
    assert after(59, "slow") == {"silent", "slow"}
    assert after(110, "slow") == {"silent", "slow"}
    assert after(165, "slow") == {"silent", "slow"}
    assert after(220, "slow") == {"slow"}
    assert windower.windower.counts.abandoned == 1


def test_a_records_timestamp_may_be_in_the_wrong_unit():
    records = [record(n, key=b"s", timestamp=(START + n) * 10**6) for n in range(8)]
    [window] = feed(PartitionWindower(given_cut(8), 0), records).windows
    assert window.ts == START


def test_one_timestamp_from_the_far_future_does_not_stop_the_forgetting():
    windower = PartitionWindower(given_cut(8, sensor_timeout=1), 0)
    feed(windower, [record(1, key=b"silent"), record(1, key=b"other", timestamp=10 * START)])
    feed(windower, [record(n, key=b"other", timestamp=START + n) for n in range(4000)])
    assert set(windower.windower.buffers) == {"other"}


@limited(max_examples=30)
@given(st.integers(0, 2**32), inputs)
def test_a_window_can_be_cut_again_from_its_id(seed, settings):
    """With readings missing and repeated, and timestamps shared."""
    records = stream(seed, count=200, trouble=0)
    steady = [n for n, each in enumerate(records) if each.key == b"steady"]
    records.insert(steady[30], records[steady[30]])
    del records[steady[20]]
    contents, cut = ReadingDecoder(settings.fields)(records), settings.cut
    readings = [each if isinstance(each, Reading) else each[0] for each in contents]
    for window in feed(
        PartitionWindower(given_cut(cut.window_size, cut.window_step), 0), records
    ).windows:
        sensor, first, rank = parse_window_id(window.id)
        own = [
            reading
            for reading, each in zip(readings, records, strict=True)
            if reading.sensor == sensor and each.offset <= window.source.offset
        ]
        again = rebuild_window(settings, own, first, rank).window(window.source)
        assert again.id == window.id
        assert again.same_signal(window)
