import msgspec
import numpy as np
import pytest

from seshapelets_stream.method.fitting import fit_model
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.method.storage import (
    ModelFormatError,
    NewerModelError,
    dump_model,
    load_model,
)

WINDOWS = np.random.default_rng(0).normal(size=(20, 2, 30))


@pytest.fixture(scope="module")
def model():
    return fit_model(WINDOWS, np.arange(20) % 3 - 1, FitOptions()).model


def test_a_loaded_model_gives_the_same_results(model):
    before, after = model.assess(WINDOWS), load_model(dump_model(model)).assess(WINDOWS)
    np.testing.assert_equal(vars(before), vars(after))


def test_a_cut_model_is_refused(model):
    with pytest.raises(ModelFormatError):
        load_model(dump_model(model)[:-9])


def test_a_later_format_is_told_apart():
    with pytest.raises(NewerModelError, match="format 99"):
        load_model(msgspec.msgpack.encode({"format": 99}))
