"""Folders and several paths."""

import numpy as np
import pytest

from seshapelets_stream.cli.data_files import check_not_input
from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.collection import data_files
from seshapelets_stream.files.settings import FileInput, FileSettings
from tests.files import binary_writers as save

X = np.random.default_rng(0).normal(size=40)
NAMES = ("ok/m1_run2", "ok/m1_run10", "worn/m1_run2", "worn/m2_run1")


@pytest.fixture
def folder(tmp_path):
    for number, name in enumerate(NAMES):
        (path := tmp_path / f"{name}.wav").parent.mkdir(exist_ok=True)
        path.write_bytes(save.wav(X + number))
    for name in ("README.txt", "rig.png", ".hidden"):
        (tmp_path / name).write_text("About the data")
    return tmp_path


def read(paths, size=None, notes=None, **flags):
    settings = FileInput(FileSettings(**flags), cut=CutSettings(size))
    with data_files(paths, settings, ([] if notes is None else notes).append) as files:
        return list(files.examples())


def test_each_short_recording_is_a_window_named_by_its_path(folder):
    examples = read([folder], notes=(notes := []), label_from="folder")
    assert [each.window.sensor for each in examples] == list(NAMES)
    assert [each.label for each in examples] == ["ok", "ok", "worn", "worn"]
    assert [each.window.values.tolist() for each in examples] == [[[*X + n]] for n in range(4)]
    assert "2 file(s) that are not read" in notes[0]
    assert notes[-1] == "Remarks like these apply to 4 of the 4 files"


def test_no_window_spans_two_files_or_shares_an_id(folder):
    examples = read([folder], 16, name_pattern="{label}/{sensor}_*")
    assert [each.window.values[0, 0] for each in examples] == [
        x + n for n in range(4) for x in X[:17:16]
    ]
    assert [each.window.sensor for each in examples] == ["m1"] * 6 + ["m2"] * 2
    assert [each.window.source.offset for each in examples] == list(range(8))
    assert len({each.window.id for each in examples}) == 8


def test_paths_are_read_in_the_order_given(folder):
    paths = [folder / "worn/m2_run1.wav", folder / "ok"]
    examples = read(paths, label_from="file", sensor_from="folder")
    found = [(each.window.sensor, each.label) for each in examples]
    assert found == [("worn", "m2_run1"), ("ok", "m1_run2"), ("ok", "m1_run10")]


def test_a_pattern_also_picks_files(folder):
    assert len(read([folder], name_pattern="m1_*.wav")) == 3
    with pytest.raises(UserError, match="no data files that --name-pattern matches"):
        read([folder], name_pattern="*.mat")


def test_files_that_do_not_belong_together_are_named(folder):
    with pytest.raises(UserError, match=r"m1_run2\.wav is given twice"):
        read([folder, folder / "ok/m1_run2.wav"])
    (folder / "worn/stereo.wav").write_bytes(save.wav(np.array([X, X]).T))
    with pytest.raises(UserError, match=r"stereo\.wav has the channels .* has one channel"):
        read([folder])


def test_files_of_different_sampling_rates_are_reported(folder):
    (folder / "worn/fast.wav").write_bytes(save.wav(X, 48_000))
    read([folder], notes=(notes := []))
    assert any("fast.wav is sampled at 48,000 Hz, but" in note for note in notes)


def test_an_output_must_not_become_the_next_runs_input(folder):
    check_not_input([folder], folder / "report.html", folder.parent / "out.csv")
    with pytest.raises(UserError, match="would be read as data"):
        check_not_input([folder], folder / "out.csv")
