"""The field settings on files of messages, one a line or as one document."""

import json

import pytest

from seshapelets_stream.errors import UserError

START = 1_773_000_000_000
ROW = [1.0, 4.0, 2.0, 8.0, 5.0, 7.0, 3.0, 6.0]


def forms(messages, each):
    """Return the messages as lines and as one document, with the --each for either."""
    lines = [json.dumps(message) for message in messages]
    whole = json.dumps({"export": messages}, indent=1).encode()
    return [(lines, each), (whole, f"export.*.{each}")]


def test_whole_windows_follow_the_field_settings(read):
    tags = [{"sensor": name, "values": [*ROW[:2], -9999, *ROW[3:]]} for name in ("p1", "fan", "p2")]
    for content, each in forms([{"tags": tags}] * 2, "tags.*"):
        examples = read(content, each=each, sensors=("p*",), missing_value=("-9999",))
        found = [(each.window.id, each.window.sensor) for each in examples]
        assert found == [("a-0", "p1"), ("a-1", "p2"), ("a-2", "p1"), ("a-3", "p2")]
        assert examples[0].window.values[0, 2] == 6
        assert read.notes[0].endswith("2 entries that the settings leave out")


def test_readings_follow_the_field_settings(read):
    messages = [
        {
            "ts": START + 1000 * n,
            "tags": [{"sensor": "p1.amps", "value": x, "q": "Bad" if n == 2 else "Good"}],
        }
        for n, x in enumerate(ROW)
    ]
    flags = {"tag_pattern": "{sensor}.{channel}", "quality_field": "q"}
    for content, each in forms(messages, "tags.*"):
        [example] = read(content, each=each, window_size=8, **flags)
        assert (example.window.id, example.window.values[0, 2]) == (f"p1@{START}", 6)
        with pytest.raises(UserError, match="--window-size"):
            read(content, each=each, **flags)


def test_an_array_of_readings_keeps_its_labels_in_any_order(read):
    readings = [
        {"ts": START + n, "sensor": "p", "value": x, "label": "ok"} for n, x in enumerate(ROW)
    ]
    [example] = read(json.dumps(readings[::-1]).encode(), window_size=8)
    assert (example.window.values.tolist(), example.label) == ([ROW], "ok")


def test_blocks_of_samples_are_joined_and_never_lose_samples_to_sorting(read):
    lines = [json.dumps({"sensor": "p", "ts": START + 8000 * n, "values": ROW}) for n in range(4)]
    flags = {"window_size": 16, "interval": 1.0}
    assert [each.window.values.tolist() for each in read(lines, **flags)] == [[ROW * 2]] * 2
    with pytest.raises(UserError, match="blocks of samples, which --sort"):
        read(lines, sort=True, **flags)
