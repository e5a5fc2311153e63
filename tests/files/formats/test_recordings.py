"""WAV, MATLAB, HDF5, TDMS, NumPy archives and JSON documents: files of named arrays."""

import gzip
import io
import re
import shlex
import struct
import sys
import wave

import h5py
import numpy as np
import pytest

from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.offline.cluster import assign_examples, learn_examples
from tests.files import binary_writers as save
from tests.files.writers import npy

RANDOM = np.random.default_rng(0)
# Multiples of 2**-15, which every format holds exactly.
X, Y = RANDOM.integers(-20_000, 20_000, (2, 320)) / 2**15
XY, ROWS = np.array([X, Y]), X.reshape(10, 32)
SECONDS, START = np.arange(320) / 1000, 1_773_000_000_000


def joined(examples):
    return np.hstack([each.window.values for each in examples]).tolist()


def each_window(examples):
    return [each.window.values[0].tolist() for each in examples]


def everywhere(x, y):
    """Two channels at 1 kHz in every format."""
    both, rows = {"x": x, "y": y}, list(zip(x.tolist(), y.tolist(), strict=True))
    return {
        "csv": ["x,y", *(f"{a!r},{b!r}" for a, b in rows)],
        "parquet": save.parquet(both),
        "xlsx": save.workbook({"log": [["x", "y"], *rows]}),
        "wav": save.wav((np.array([x, y]).T * 2**15).astype(np.int16)),
        "float.wav": save.wav(np.array([x, y], np.float32).T),
        "mat": save.mat(both, do_compression=True),
        "v4.mat": save.mat(both, format="4"),
        "struct.mat": save.mat({"rig": {"run": both, "note": "new"}}),
        "tall.mat": save.mat({"data": np.array([x, y]).T}),
        "flat.mat": save.mat({"data": np.array([x, y])}),
        "v73.mat": save.mat73({"rig": both | {"note": "new"}}),
        "h5": save.hdf5({"rig/run/x": x, "rig/run/y": y}),
        "table.h5": save.hdf5({"log": np.array(rows, [("x", "f8"), ("y", "f4")])}),
        "tdms": save.tdms({"rig": both}),
        "json": save.document({"rig": both}),
        "indented.json": save.document({"rig": both}, indent=1),
        "records.json": save.document([{"x": a, "y": b} for a, b in rows]),
        "split.json": save.document({"columns": ["x", "y"], "data": rows}),
        "npy": npy(np.array([x, y]).T),
        "npz": save.npz(both),
        "mat.gz": gzip.compress(save.mat(both)),
    }


FILES = everywhere(X, Y)


@pytest.mark.parametrize("suffix", FILES)
def test_every_format_gives_the_same_windows(read, suffix):
    examples = read(FILES[suffix], f"a.{suffix}", window_size=32, window_step=24)
    starts = range(0, 289, 24)
    assert [each.window.ts for each in examples] == list(starts)
    assert joined(examples) == np.hstack([XY[:, n : n + 32] for n in starts]).tolist()


def test_every_format_gives_the_same_assignments(read):
    waves = [np.sin(np.arange(32) / (1 + 3 * (n % 2))) / 2 for n in range(40)]
    x = np.round((np.hstack(waves) + RANDOM.normal(0, 0.02, 1280)) * 2**15) / 2**15
    files, results = everywhere(x, x[::-1].copy()), set()
    for suffix in ("csv", "parquet", "xlsx", "wav", "mat", "v73.mat", "h5", "tdms", "json"):
        examples = read(files[suffix], f"a.{suffix}", window_size=32)
        learned = learn_examples(EngineSettings(), iter(examples), 0.0)
        assigned = [each[0] for each in assign_examples(learned, iter(examples), 0.0)]
        results.add(tuple((each.cluster, each.confidence) for each in assigned))
    [result] = results
    assert [cluster == result[0][0] for cluster, _ in result] == [True, False] * 20


@pytest.mark.parametrize("suffix", FILES)
def test_a_long_recording_gets_a_size_proposed(read, suffix):
    with pytest.raises(UserError, match=r"--window-size 16\b"):
        read(FILES[suffix], f"a.{suffix}")


def test_a_log_with_no_header_gets_its_channels_proposed_too(read):
    lines = [f"9,{n // 100},{n},{a},{b}" for n, (a, b) in enumerate(XY.T.tolist())]
    with pytest.raises(UserError, match=r"try --window-size 16 --values-field 4,5$"):
        read(lines)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "wav", "mat", "h5", "json", "npy"])
def test_a_given_sampling_rate_and_marker_are_followed(read, suffix):
    marker = X[40] * (2**15 if suffix == "wav" else 1)
    flags = {"window_size": 32, "sampling_rate": 8000.0, "missing_value": (str(marker),)}
    second = read(FILES[suffix], f"a.{suffix}", **flags)[1].window
    assert (second.id, second.ts) == ("a@4", 4)
    assert second.values[0, 7:10].tolist() == [X[39], (X[39] + X[41]) / 2, X[41]]


@pytest.mark.parametrize("suffix", ["wav", "mat", "h5", "tdms", "npy"])
def test_no_setting_is_ignored_in_silence(read, suffix):
    with pytest.raises(UserError, match="--quality-field cannot be used"):
        read(FILES[suffix], window_size=32, quality_field="q")
    assert not read(FILES[suffix], window_size=32, sheet="2", sensors=("other",))
    assert any("no use for --sheet" in note for note in read.notes)
    if suffix != "wav":
        with pytest.raises(UserError, match="pass --sampling-rate"):
            read(FILES[suffix], window_size=32, interval=0.002)
    halved = read(FILES[suffix], window_size=32, interval=0.002, sampling_rate=1000.0)
    assert [each.window.ts for each in halved] == [0, 64, 128, 192, 256]


@pytest.mark.parametrize(("width", "scale"), [(1, 2**7), (3, 2**23), (4, 2**31)])
def test_wav_samples_of_any_width_have_a_full_scale_of_one(read, width, scale):
    counts = np.round(X * 2**7).astype(int) * (scale // 2**7)
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((1, width, 48_000, 0, "NONE", ""))
        stored = counts + 128 * (width == 1)
        file.writeframes(
            b"".join(int(n).to_bytes(width, "little", signed=width > 1) for n in stored)
        )
    examples = read(buffer.getvalue(), "a.wav", window_size=32)
    assert joined(examples) == [(counts / scale).tolist()]
    assert examples[1].window.id == "a@0.667"


@pytest.mark.parametrize(
    ("suffix", "path"),
    [
        ("wav", "2"),
        ("mat", "y"),
        ("struct.mat", "rig.run.y"),
        ("tall.mat", "data.2"),
        ("flat.mat", "2"),
        ("v73.mat", "Y"),
        ("h5", "/rig/run/y"),
        ("tdms", "rig/y"),
        ("json", "rig.y"),
        ("records.json", "y"),
    ],
)
def test_one_signal_is_picked_by_its_path(read, suffix, path):
    assert joined(read(FILES[suffix], window_size=32, values_field=(path,))) == [Y.tolist()]
    with pytest.raises(UserError, match=r"has no .*'z' among"):
        read(FILES[suffix], window_size=32, values_field=("z",))


TIMED = {
    "a scalar": save.mat({"x": X, "Fs": 250}),
    "an interval": save.mat73({"run": {"x": X, "dt": 0.004}}),
    "an attribute": save.hdf5({"a/x": X}, lambda file: file.attrs.create("sample_rate", 250)),
    "a vector": save.mat({"run": {"time": SECONDS * 4, "signals": {"values": X}}}),
    "milliseconds": save.document({"time_ms": np.arange(320) * 4, "x": X}),
    "a first column": save.mat({"data": np.array([SECONDS * 4, X]).T}),
    "another struct": save.mat({"X": {"Data": SECONDS * 4}, "Y": {"Data": X}}),
    "a waveform": save.tdms({"g": {"x": X}}, wf_increment=0.004),
    "beside data": save.document({"fs": 250, "data": X}),
}


@pytest.mark.parametrize("where", TIMED)
def test_the_sampling_rate_is_kept(read, where):
    examples = read(TIMED[where], window_size=32)
    assert joined(examples) == [X.tolist()]
    assert [each.window.ts for each in examples] == list(range(0, 1280, 128))
    assert any("at 250 Hz" in note for note in read.notes)


def test_tdms_groups_are_recordings_that_start_when_their_waveforms_do(read):
    timing = {"wf_start_time": np.datetime64(START, "ms"), "wf_start_offset": 2.0}
    content = save.tdms({"idle": {"x": X}, "load": {"x": Y[:64]}}, wf_increment=0.5, **timing)
    examples = read(content, window_size=64)
    assert joined(examples) == [[*X, *Y[:64]]]
    assert [each.window.sensor for each in examples] == ["a/idle.x"] * 5 + ["a/load.x"]
    assert [each.window.ts - START for each in examples[:2]] == [2000, 34_000]


def test_times_closer_than_a_microsecond_can_show_are_still_even(read):
    assert joined(read(save.mat({"t": SECONDS / 800, "x": X}), window_size=32)) == [X.tolist()]


def test_uneven_times_go_by_the_rules_for_readings(read):
    kept = np.delete(np.arange(320), 40)
    content = save.hdf5({"timestamp": (START + 1000 * kept) * 10**6, "x": X[kept]})
    examples = read(content, window_size=32)
    assert examples[1].window.id == f"a@{START + 32_000}"
    assert examples[1].window.values[0, 8] == (X[39] + X[41]) / 2


def test_with_no_plain_choice_the_signals_are_listed_with_a_flag_that_works(read):
    content = save.mat({"current": X, "sound": Y[:200]})
    with pytest.raises(UserError, match=r"'current' \(320\), 'sound' \(200\)") as caught:
        read(content)
    flags = shlex.split(str(caught.value).partition("as with ")[2])
    examples = read(content, values_field=(flags[1],), window_size=int(flags[3]))
    assert joined(examples) == [X.tolist()]


def test_the_main_signals_of_a_named_struct_array_are_the_plain_choice(read):
    fields = [("Name", object), ("Data", object)]
    channels = np.array([("force", X[:20]), ("amps", X), ("vibration", Y)], fields)
    examples = read(save.mat({"run": {"Y": channels}}), window_size=32)
    assert (examples[0].window.channels, joined(examples)) == (("amps", "vibration"), XY.tolist())
    assert any("not used: 'run.Y.force'" in note for note in read.notes)


def test_a_run_number_is_no_part_of_a_channels_name(read):
    content = save.mat({"X105_DE_time": X, "X105_FE_time": Y, "X105RPM": 1797})
    assert read(content, window_size=32)[0].window.channels == ("DE_time", "FE_time")
    assert joined(read(content, window_size=32, values_field=("FE_time",))) == [Y.tolist()]


LABELS = ["ok", "worn"] * 5
WINDOWS = {
    "rows": save.mat({"X": ROWS, "y": save.cells(LABELS)}),
    "columns": save.mat({"X": ROWS.T, "labels": LABELS}),
    "cells": save.mat({"runs": save.cells(list(ROWS)), "label": save.cells(LABELS)}),
    "cells 7.3": save.mat73({"runs": list(ROWS), "label": LABELS}),
    "matrix 7.3": save.mat73({"X": ROWS, "label": LABELS}),
    "structs": save.mat(
        {"s": np.array([*zip(ROWS, LABELS, strict=True)], [("x", "O"), ("label", "O")])}
    ),
    "hdf5": save.hdf5({"train/X": ROWS[:, :, None], "train/y": np.array(LABELS, "S")}),
    "npz": save.npz({"X": ROWS, "y": np.array(LABELS)}),
    "json": save.document({"data": ROWS, "labels": LABELS}),
    "messages": save.document(
        [{"values": x, "label": y} for x, y in zip(ROWS, LABELS, strict=True)]
    ),
    "nested": save.document(
        {"runs": [{"x": x, "label": y} for x, y in zip(ROWS, LABELS, strict=True)]}
    ),
    "parquet": save.parquet({"signal": list(ROWS), "label": LABELS}),
}


@pytest.mark.parametrize("layout", WINDOWS)
def test_whole_windows_keep_their_labels(read, layout):
    examples = read(WINDOWS[layout])
    assert each_window(examples) == ROWS.tolist()
    assert [each.label for each in examples] == LABELS
    assert len({each.window.id for each in examples}) == 10
    halves = read(WINDOWS[layout], window_size=16)
    assert (joined(halves), halves[2].label) == ([X.tolist()], "worn")


def test_a_matrix_with_no_labels_has_its_windows_in_rows_unless_told(read):
    assert each_window(read(save.mat({"X": ROWS}))) == ROWS.tolist()
    assert "10 windows" in read.notes[0]
    assert each_window(read(save.mat({"X": ROWS.T}), windows_in="columns")) == ROWS.tolist()
    assert each_window(read(save.document(ROWS), file_format="json")) == ROWS.tolist()


def test_windows_of_several_channels_may_have_those_on_either_axis(read):
    cube = XY.reshape(2, 10, 32).transpose(1, 0, 2)
    for stored in (cube, cube.transpose(0, 2, 1)):
        assert [
            each.window.values.tolist() for each in read(save.hdf5({"X": stored}))
        ] == cube.tolist()


def test_a_log_in_arrays_has_its_sensors_and_labels_for_each_sample(read):
    log = {"sensor": ["p", "q"] * 160, "ts": START + np.arange(320) // 2 * 1000, "value": X}
    examples = read(
        save.document({"log": log | {"label": ["ok"] * 100 + ["worn"] * 220}}), window_size=32
    )
    own = [each for each in examples if each.window.sensor == "q"]
    assert joined(own) == [X[1::2].tolist()]
    assert [each.label for each in own] == ["ok", None, "worn", "worn", "worn"]


def test_ground_truth_is_no_channel_and_what_is_left_out_is_named(read):
    truth = {"anomaly": np.arange(320) // 160, "RUL": SECONDS[::-1], "shift": ["A"] * 320}
    examples = read(save.npz({"x": X} | truth), window_size=160)
    assert (joined(examples), [each.label for each in examples]) == ([X.tolist()], ["0", "1"])
    assert "not used: 'RUL' (320), 'shift' (320)" in read.notes[-1]


def test_the_steps_of_one_process_are_joined(read):
    steps = [
        {"graph": {"torque": X[a:b], "time values": SECONDS[a:b]}} for a, b in ((0, 50), (50, 320))
    ]
    for flags in ({}, {"values_field": ("steps.*.graph.torque",)}):
        assert joined(read(save.document({"steps": steps}), window_size=32, **flags)) == [
            X.tolist()
        ]


@pytest.mark.parametrize("flags", [{}, {"values_field": ("steps.*.torque",)}])
def test_a_short_step_is_joined_or_else_reported(read, flags):
    def steps(*bounds, timed=True):
        parts = [{"torque": X[a:b]} | ({"time": SECONDS[a:b]} if timed else {}) for a, b in bounds]
        return save.document({"steps": parts})

    content = steps((0, 3), (3, 50), (50, 57), (57, 320))
    assert joined(read(content, window_size=32, **flags)) == [X.tolist()]
    assert not any("left out" in note for note in read.notes)
    for short in ((32, 33), (32, 39)):
        content = steps((0, 32), short, (64, 96), timed=False)
        assert each_window(read(content, **flags)) == [X[:32].tolist(), X[64:96].tolist()]
        assert "under 8 points, which are left out: 'steps.1.torque'" in " ".join(read.notes)


def test_a_time_that_two_steps_share_is_one_reading_with_a_note(read):
    steps = [{"torque": X[a:b], "time": SECONDS[a:b]} for a, b in ((0, 50), (49, 99), (100, 320))]
    [found] = joined(read(save.document({"steps": steps}), window_size=32))
    assert found == [*X[:99], (X[98] + X[100]) / 2, *X[100:]]
    assert read.notes[-1].endswith(
        "1 repeated, 1 missing; repeated ones are dropped; missing ones are interpolated"
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "mat", "json"])
def test_a_marker_beside_other_values_ends_a_hold(read, suffix):
    x = np.array([0, 1, 2, -9999, 4, np.nan, 6, 7, 8, 9])
    columns = {"time": np.arange(10), "x": x, "y": np.arange(10.0)}
    content = {
        "csv": ["time,x,y", *(f"{n},{each},{n}" for n, each in enumerate(x))],
        "parquet": save.parquet(columns),
        "mat": save.mat(columns),
        "json": save.document({"rig": columns}),
    }[suffix]
    flags = {"interval": 1, "fill": ("hold",), "missing_value": ("-9999",)}
    [example] = read(content, f"a.{suffix}", window_size=8, **flags)
    assert example.window.values.tolist() == [[0, 1, 2, 3, 4, 4, 6, 7], list(range(8))]


@pytest.mark.parametrize("suffix", ["csv", "wav", "mat"])
def test_a_window_has_the_time_of_its_last_point(read, suffix):
    examples = read(FILES[suffix], f"a.{suffix}", window_size=32, sampling_rate=100.0)
    assert [(each.window.ts, each.last) for each in examples[:2]] == [(0, 310), (320, 630)]


@pytest.mark.parametrize(
    ("units", "start", "step"),
    [
        ("ms", 0, 1),
        ("minutes since 2026-03-08 20:00:00", START, 60_000),
        ("hours since 2026-3-8 20:0:0.0 UTC", START, 3_600_000),
        ("seconds since 2026-03-08T21:00:00+01:00", START, 1000),
    ],
)
def test_times_are_in_the_unit_that_they_state(read, units, start, step):
    content = save.hdf5(
        {"time": np.arange(320), "x": X}, lambda file: file["time"].attrs.update(units=units)
    )
    assert read(content, window_size=32)[1].window.ts == start + 32 * step


STAMPED = list(zip(range(START, START + 320), X.tolist(), strict=True))
DATED = [(f"{np.datetime64(t, 'ms')}Z", x) for t, x in STAMPED]


@pytest.mark.parametrize(
    "document",
    [
        {"Items": [{"Timestamp": t, "Value": x, "Good": True} for t, x in STAMPED]},
        {"series": [{"name": "rig", "columns": ["time", "x"], "values": DATED}]},
        {"payload": {"start": START, "interval_ms": 1, "x": X}},
    ],
)
def test_a_historians_or_a_databases_answer(read, document):
    examples = read(save.document(document), window_size=32)
    assert (joined(examples), examples[1].window.ts) == ([X.tolist()], START + 32)


def test_a_bare_array_of_rows_names_the_flag_that_reads_it(read):
    content = save.document(XY.T)
    with pytest.raises(UserError, match="--file-format json if"):
        read(content, window_size=32)
    assert joined(read(content, window_size=32, file_format="json")) == XY.tolist()


def test_a_data_frame_of_pandas_is_read_and_its_pickles_are_not(read):
    def as_pandas(file):
        file["df"].attrs["pandas_type"] = np.bytes_("frame")
        file["df"].attrs["CLASS"] = np.bytes_("GROUP")
        file.attrs["CLASS"] = np.bytes_("GROUP")
        file["df/axis1"].attrs["kind"] = np.bytes_("datetime64")
        pickled = file.create_dataset("df/block1_values", (1,), h5py.vlen_dtype(np.uint8))
        pickled.attrs["PSEUDOATOM"] = np.bytes_("object")

    frame = {
        "df/axis1": (START + np.arange(320)) * 10**6,
        "df/block0_items": np.array([b"x", b"y"]),
        "df/block0_values": XY.T,
        "df/block1_items": np.array([b"remark"]),
    }
    examples = read(save.hdf5(frame, as_pandas), window_size=32)
    assert (joined(examples), examples[1].window.ts) == (XY.tolist(), START + 32)
    assert examples[0].label is None
    assert any("'df.remark' is pickled" in note for note in read.notes)


def test_hdf5_never_reads_another_file_or_follows_a_loop(read, tmp_path):
    (tmp_path / "raw").write_bytes(X.tobytes())
    (tmp_path / "other.h5").write_bytes(FILES["h5"])

    def link(file):
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
        file.create_dataset("raw", (320,), "f8", external=str(tmp_path / "raw"))
        file.create_group("a")["again"] = file["/"]

    with pytest.raises(UserError, match=r"no signal.*'linked' is kept in another file, 'raw' is"):
        read(save.hdf5({}, link), window_size=32)


def test_objects_in_an_archive_are_never_unpickled(read):
    with pytest.raises(UserError, match="never unpickled"):
        read(save.npz({"x": save.cells(list(X))}))


ZEROS = np.zeros(200_000)
LARGE = {
    "mat": lambda: save.mat({"s": {"x": ZEROS}}, do_compression=True),
    "h5": lambda: save.hdf5(
        {}, lambda file: file.create_dataset("x", (10**12,), "f8", chunks=(99,))
    ),
    "npz": lambda: save.npz({"x": ZEROS}),
    "parquet": lambda: save.parquet({"x": ZEROS}),
    "xlsx": lambda: save.workbook({"a": [[1]]}, lambda book: book["a"].cell(10**6, 16_000, 1)),
    "wav.gz": lambda: gzip.compress(save.wav(ZEROS)),
    "json.gz": lambda: gzip.compress(save.document({"x": ZEROS}, indent=1)),
}


@pytest.mark.parametrize("suffix", LARGE)
def test_a_file_that_unpacks_past_the_limit_is_refused(read, suffix):
    with pytest.raises(UserError, match=r"unpacks to .* raise --max-unpacked"):
        read(LARGE[suffix](), window_size=32, max_unpacked=1)


@pytest.mark.parametrize(
    "suffix", ["parquet", "xlsx", "mat", "v73.mat", "h5", "npz", "indented.json"]
)
def test_a_file_that_is_cut_short_is_explained(read, suffix):
    with pytest.raises(UserError, match=r"damaged|not JSON"):
        read(FILES[suffix][: len(FILES[suffix]) * 3 // 4], window_size=32)


def test_a_matlab_element_of_an_unknown_type_is_explained(read):
    doubles = struct.pack("<II", 9, X.nbytes)
    with pytest.raises(UserError, match="an element has a wrong type"):
        read(FILES["struct.mat"].replace(doubles, b"\xee" + doubles[1:]), window_size=32)


@pytest.mark.parametrize("suffix", ["wav", "tdms"])
def test_a_recording_that_was_broken_off_is_read_with_a_note(read, suffix):
    content = save.wav(X.astype(np.float32)) if suffix == "wav" else save.tdms({"g": {"x": X}})
    assert joined(read(content[:-40], window_size=32)) == [X[:288].tolist()]
    assert "as far as it goes" in read.notes[0]


@pytest.mark.parametrize(
    ("suffix", "module"),
    [("parquet", "pyarrow"), ("xlsx", "python_calamine"), ("v73.mat", "h5py"), ("tdms", "nptdms")],
)
def test_without_its_library_a_format_says_what_to_install(read, monkeypatch, suffix, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UserError, match=re.escape("pip install 'seshapelets-stream[files]'")):
        read(FILES[suffix], window_size=32)
