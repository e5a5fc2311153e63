import gzip
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import pyts.datasets
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.admin.input_detection import try_settings
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, InputSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.reader import read_examples
from tests.decoding.forms import record
from tests.files import writers
from tests.files.writers import joined, npy

SHIPPED = Path(pyts.datasets.__file__).parent / "cached_datasets"
ROWS = np.random.default_rng(0).normal(size=(4, 9)).round(3).tolist()
LABELS = ["-1", "1", "1", "-1"]
FILES = writers.every_format(ROWS, LABELS)
EIGHT = joined(range(2, 10))


def points(examples):
    return [each.window.values.tolist() for each in examples]


@pytest.mark.parametrize("name", FILES)
def test_every_format(read, name):
    data, flags = FILES[name]
    examples = read(data, name, **flags)
    assert points(examples) == [[row] for row in ROWS]
    assert [each.label for each in examples] == LABELS
    assert len({each.window.id for each in examples}) == len(ROWS)


@pytest.mark.parametrize("name", ["a.ts", "a.arff", "a.jsonl", "a.npy", "wide.csv.gz"])
def test_the_content_tells_the_format_whatever_the_name(read, name):
    assert points(read(FILES[name][0], "x.dat", **FILES[name][1])) == [[row] for row in ROWS]


def test_the_archives_own_files_read_as_pyts_reads_them():
    for path, (train, _, labels, _) in {
        "UCR/GunPoint/GunPoint_TRAIN.txt": pyts.datasets.load_gunpoint(return_X_y=True),
        "UEA/BasicMotions/BasicMotions_TRAIN.arff": pyts.datasets.load_basic_motions(True),
    }.items():
        examples = list(read_examples(SHIPPED / path))
        assert np.array_equal(np.squeeze(points(examples)), train)
        assert [each.label for each in examples] == list(labels.astype(str))


def test_trailing_nan_is_padding_and_inner_nan_a_gap(read):
    lines = ["1,0.5,NaN,1.5,2,3,4,5,6,NaN,NaN", f"2,{EIGHT},1,1"]
    short, full = points(read([line.replace(",", "\t") for line in lines], "a.tsv"))
    assert (short, len(full[0])) == ([[0.5, 1, 1.5, 2, 3, 4, 5, 6]], 10)


def test_ts_channels_gaps_and_timestamps(read):
    [two] = read(["@classLabel true Up", "@data", f"{EIGHT}:1,?,3,4,5,6,7,8:Up"], "a.ts")
    assert (two.label, two.window.values[1].tolist()) == ("Up", [1, 2, 3, 4, 5, 6, 7, 8])
    stamped = joined(f"(2026-01-01 00:00:0{n},{n})" for n in range(8))
    [one] = read(["@timeStamps true", "@targetLabel true", "@data", f"{stamped}:0.7"], "a.ts")
    assert (one.label, one.window.values.tolist()) == (None, [list(range(8))])


def test_arff_quotes_gaps_sparse_rows_and_weights(read):
    header = ["@relation r", *(f"@attribute 'a {n}' REAL" for n in range(8))]
    header += ["@attribute class {'o.k., fine', \"it's bad\"}", "@data"]
    rows = ["1, ?, 3,4,5,6,7,8, 'it\\'s bad' % why", "{1 5, 7 2}", f"{EIGHT},?,{{3}}"]
    examples = read(
        b"% caf\xe9 \xe2\xe0\xf1\xff\n" + writers.text(header + rows).encode(), "a.arff"
    )
    assert [each.label for each in examples] == ["it's bad", "o.k., fine", None]
    assert points(examples)[:2] == [[[1, 2, 3, 4, 5, 6, 7, 8]], [[0, 5, 0, 0, 0, 0, 0, 2]]]


@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_with_channels_in_either_order(read, order):
    array = np.arange(48, dtype=">i2").reshape(3, 2, 8)
    data = gzip.compress(npy(np.asarray(array, order=order)))
    assert points(read(data, "a.npy.gz")) == array.tolist()


def test_one_long_series_is_cut(read):
    expected = [[list(range(8))], [list(range(8, 16))]]
    assert points(read(npy(np.arange(20.0)), window_size=8)) == expected
    assert points(read(map(str, range(20)), window_size=8)) == expected
    lines = (f"m,a=b x={n} {1766300000 + n}000000000" for n in range(20))
    assert points(read(lines, window_size=8)) == expected


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (npy(np.array([Bomb()]), allow_pickle=True), "never unpickled"),
        (npy(np.ones((3, 8)))[:-1], "cut short"),
        (npy(np.ones(80)), "--window-size"),
        (npy(np.ones((3, 50, 9))), r"\(windows, channels, points\)"),
        (FILES["wide.csv.gz"][0][:-20], "cut short"),
        (b"PK\x03\x04" + bytes(40), "save the sheet as CSV"),
        (["@classLabel true a", "@data", f"{EIGHT}:a", f"{EIGHT}:2,3"], "line 4: .*@classLabel"),
        (["@problemName p", EIGHT], "line 2: .*before @data"),
        (["@relation r", "@attribute a real", "@data", "1,2"], "line 4: .*2 values, but 1"),
        (["[", f"  [{EIGHT}]", "]"], "line 1: each line must be one whole message"),
        ([f"[{EIGHT}]", "", "[1]"], "line 3: .*at least 8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_explained(read, content, words):
    with pytest.raises(UserError, match=words):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    for path, words in ((tmp_path / "no.csv", "No such file"), (tmp_path, "Is a directory")):
        with pytest.raises(UserError, match=words):
            list(read_examples(path))


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(FILES)),
    st.floats(0, 1),
    st.binary(max_size=3) | st.text("\n\t ,;\"'{}:@#?-e9", max_size=4).map(str.encode),
    st.sampled_from([0, 1, 5, 60, 10_000]),
)
def test_a_damaged_file_is_read_or_explained(read, name, where, added, removed):
    data, flags = FILES[name]
    at, examples = int(where * len(data)), []
    with suppress(UserError):
        examples = read(data[:at] + added + data[at + removed :], name, **flags)
    assert all(np.isfinite(each.window.values).all() for each in examples)


def test_one_json_array_of_arrays_needs_its_format_named(read):
    with pytest.raises(UserError, match=r"line 1: .*one window a line"):
        read([json.dumps(ROWS)], "a.json")
    assert points(read([json.dumps(ROWS)], file_format="jsonl")) == [ROWS]
    assert points(read([json.dumps(ROWS)] * 2)) == [ROWS] * 2


def test_lines_that_lack_a_named_channel_make_the_same_windows_as_on_a_topic(read):
    lines = [
        f"m,pump={pump} {values} {1_766_300_000 + second}000000000"
        for second in range(16)
        for pump, values in (("both", f"x={second},y=1"), ("one", f"x={second}"))
    ]
    settings = InputSettings(fields=FieldSettings(("x,y",)), cut=CutSettings(8))
    records = [record(line.encode(), offset=offset) for offset, line in enumerate(lines)]
    on_topic = try_settings(records, settings, None).decoded
    in_file = read(lines, "a.txt", values_field=("x,y",), window_size=8)
    assert [each.window.id for each in in_file] == [each.id for each in on_topic.windows]
    # A topic has no end, so its last window still waits for the missing channel.
    assert (len(in_file), len(on_topic.refused)) == (2, 1)
    assert any("2 unusable window(s)" in note for note in read.notes)
