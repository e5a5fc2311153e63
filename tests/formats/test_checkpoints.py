"""A checkpoint of each version still opens, and its half-filled windows come out whole."""

import json
from dataclasses import fields, replace

import msgspec
import pytest

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.decoding.formats.sparkplug import Birth
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    FormatSettings,
    InputSettings,
)
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.record import PlainRecord
from seshapelets_stream.windowing import checkpoint
from seshapelets_stream.windowing.grid_run import Run, SensorGrid, Series
from seshapelets_stream.windowing.partition import PartitionWindower
from seshapelets_stream.windowing.sampling_interval import SamplingInterval
from seshapelets_stream.windowing.sensor_buffer import SensorBuffer, Times, Values
from tests.formats.samples import each_sample, samples, topic_records


def settings_of(given):
    given = given | {"values_field": (given["values_field"],)}
    kinds = (FormatSettings, FieldSettings, CutSettings)
    return InputSettings(
        *(k(**{f.name: given[f.name] for f in fields(k) if f.name in given}) for k in kinds)
    )


def test_the_present_version_has_a_sample():
    assert f"checkpoint-{checkpoint.FORMAT}" in [each.name for each in samples("checkpoint")]


@each_sample("checkpoint")
def test_a_successor_cuts_the_same_windows(sample):
    later = json.loads((sample / "later.json").read_text())
    settings = settings_of(later["settings"])
    [stored] = checkpoint.read_checkpoints(topic_records(sample / "checkpoints.jsonl"), [0])
    content = stored.content(checkpoint.fingerprint(settings, "sample", "sample.windows"))
    windower, decoded = PartitionWindower.load(settings, content), Decoded()
    assert windower.next == stored.offset == later["offset"]
    records = [
        PlainRecord(0, offset, timestamp, None, json.dumps(reading).encode())
        for offset, (timestamp, reading) in enumerate(later["records"], later["offset"])
    ]
    windower.feed(records, ReadingDecoder(settings.fields)(records), decoded)
    assert {each.id: each.values.tolist() for each in decoded.windows} == later["windows"]


def test_the_fingerprint_covers_every_setting_that_changes_a_window():
    base = InputSettings(fields=FieldSettings(quality_field="r"), cut=CutSettings(8, interval=1.0))
    changes = {"values_field": ("x",), "sensor_field": "s", "ts_field": "t", "id_field": "i"}
    changes |= {"channel_field": "c", "each": "*", "preset": "opcua", "where": ("a=b",)}
    changes |= {"tag_pattern": "{sensor}", "sensors": ("s",), "channel_names": ("c",)}
    changes |= {"quality_field": "q", "good_quality": ("0",), "missing_value": ("1",)}
    changes |= {"sample_type": "int8", "decimal_scale": 0}
    sizes = {"window_size": 9, "window_step": 2, "max_gap": 3.0, "sensor_timeout": 4.0}
    sizes |= {"interval": 2.0, "fill": ("hold",)}
    assert [*changes, *sizes] == [each.name for each in fields(FieldSettings) + fields(CutSettings)]
    variants = [base, replace(base, format=FormatSettings("json"))]
    variants += [replace(base, fields=replace(base.fields, **{k: v})) for k, v in changes.items()]
    variants += [replace(base, cut=replace(base.cut, **{k: v})) for k, v in sizes.items()]
    assert len({checkpoint.fingerprint(each, "g", "t") for each in variants}) == len(variants)


def test_the_position_of_each_field_of_a_sensor_s_buffer():
    """Fields are stored by position, and a sample cannot tell two apart that are both zero."""
    buffer = SensorBuffer(
        channels=("x",),
        stamped=True,
        need=1,
        last=2,
        row=(3.0,),
        times=Times("q", [4]),
        values=Values("d", [5.0]),
        sampling=SamplingInterval(interval=6, steady=True, shared=False, gap=7),
        unset=("y",),
        covered=8,
        dropped_at=9,
        dropped=10,
        moments=11,
        late_run=12,
        irregular_at=13,
        swept_at=(14, 15),
        usual=("z",),
        low=16,
        high=17,
        ahead=(),
    )
    assert msgspec.json.decode(msgspec.json.encode(buffer, enc_hook=list)) == [
        *(["x"], True, 1, 2, [3.0], [4], [5.0], [6, True, False, 7], ["y"]),
        *(8, 9, 10, 11, 12, 13, [14, 15], ["z"], 16, 17, []),
    ]


@pytest.mark.parametrize(
    ("state_topic", "name"),
    [(None, "pumps.checkpoints"), ("a.state", "a.checkpoints"), ("a-state", "a-state.checkpoints")],
)
def test_the_name_of_the_topic(state_topic, name):
    assert Connection(name="pumps", state_topic=state_topic).checkpoints_topic == name


def test_the_position_of_each_field_of_a_grid_and_of_a_birth():
    series = Series(slots=Times("q", [1]), values=Values("d", [2.0]), time=3, value=4.0, count=5)
    places = {"first": 6, "start": 7, "previous": 8, "reached": 9, "newest": 10}
    run = Run(**places, series={"x": series}, covered=11, is_first=True)
    stored = (
        SensorGrid(runs=[run], heard=False, last=12),
        Birth(names={1: "x"}, datatypes={"x": 9}, session=13),
    )
    assert msgspec.json.decode(msgspec.json.encode(stored, enc_hook=list)) == [
        [[[6, 7, 8, 9, 10, {"x": [[1], [2.0], 3, 4.0, 5]}, 11, True]], False, 12],
        [{"1": "x"}, {"x": 9}, 13],
    ]
