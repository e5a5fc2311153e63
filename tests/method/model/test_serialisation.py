from contextlib import suppress

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.method.model.serialisation import (
    ModelFormatError,
    NewerModelError,
    dump_model,
    dump_model_file,
    load_model,
    load_model_file,
)
from tests.method.signals import assert_sound, fit

WINDOWS = np.random.default_rng(0).normal(size=(20, 2, 30))
NUMBERS = st.integers(-2, 40) | st.integers(-(2**63), 2**63) | st.floats()
EXTREMES = st.sampled_from([1e-101, 1e-5, 1e12, -1e12, 1e101, -1e101])
FILLED = st.builds(
    lambda number, count: np.full(count, number, "<f4").tobytes(),
    st.sampled_from([9e11, np.nan, 0]),
    st.sampled_from([0, 1, 5, 32, 64, 1024]),
)
ANYTHING = NUMBERS | EXTREMES | FILLED | st.none() | st.booleans() | st.lists(NUMBERS, max_size=3)


@pytest.fixture(scope="module")
def model():
    return fit(WINDOWS, np.arange(20) % 3 - 1).model


def refused_or_sound(data):
    with suppress(ModelFormatError):
        model = load_model(data)
        if model.n_points < 1000:
            windows = np.resize(WINDOWS, (3, model.n_channels, model.n_points))
            assert_sound(model.assess(windows * [[[1]], [[1e30]], [[0]]]), model)


def test_a_loaded_model_gives_the_same_results(model):
    before, after = model.assess(WINDOWS), load_model(dump_model(model)).assess(WINDOWS)
    np.testing.assert_equal(vars(before), vars(after))


def test_a_loaded_model_keeps_its_questions(model):
    assert len(model.questions) == 7
    assert np.array_equal(load_model(dump_model(model)).questions, model.questions)


def test_a_cut_model_is_refused(model):
    with pytest.raises(ModelFormatError):
        load_model(dump_model(model)[:-9])


@pytest.mark.parametrize("load", [load_model, load_model_file])
def test_a_later_format_is_told_apart(load):
    with pytest.raises(NewerModelError, match="format 99"):
        load(msgspec.msgpack.encode({"format": 99}))


@settings(max_examples=300)
@given(st.data())
def test_damaged_bytes_are_refused_or_harmless(model, data):
    damaged = bytearray(dump_model(model))
    for _ in range(data.draw(st.integers(1, 3))):
        damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    refused_or_sound(bytes(damaged))


@settings(max_examples=1000)
@given(st.data())
def test_a_wrong_field_is_refused_or_harmless(model, data):
    stored = msgspec.msgpack.decode(dump_model(model))
    parts = stored["channels"][0], stored["shapelets"][model.markers[0]]
    holders = [stored, stored["centroids"], stored["familiar"], *parts]
    holder = holders[data.draw(st.integers(0, 4))]
    holder[data.draw(st.sampled_from(sorted(holder)))] = data.draw(ANYTHING)
    refused_or_sound(msgspec.msgpack.encode(stored))


def test_a_file_keeps_the_class_names(model):
    loaded, classes = load_model_file(dump_model_file(model, ["wear", 7]))
    assert (dump_model(loaded), classes) == (dump_model(model), ["wear", 7])


@pytest.mark.parametrize("classes", [["a", "a"], ["a", "b", "c"]])
def test_a_file_whose_names_do_not_fit_is_refused(model, classes):
    with pytest.raises(ModelFormatError):
        load_model_file(dump_model_file(model, classes))
