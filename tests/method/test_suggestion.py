import numpy as np
import pytest

from seshapelets_stream.method.suggestion import suggest
from tests.method.signals import first_labels, fit, waves

WINDOWS, TRUTH = waves(np.random.default_rng(0), noise=0.5, sine=100, square=100, fast=100)


@pytest.fixture(scope="module")
def model():
    return fit(WINDOWS, first_labels(TRUTH, 2, 2, 2)).model


@pytest.mark.parametrize(("n_windows", "n"), [(300, 10), (5, 10), (1, 1), (0, 3), (5, 0)])
def test_rows_are_distinct_and_as_many_as_can_be(model, n_windows, n):
    rows = suggest(model, WINDOWS[:n_windows], n).tolist()
    assert len(rows) == len(set(rows) & set(range(n_windows))) == min(n, n_windows)


def test_identical_windows_still_give_distinct_rows(model):
    assert len(set(suggest(model, WINDOWS[:1].repeat(20, axis=0), 5))) == 5


def test_the_classes_that_are_confused_are_asked_about_most(model):
    asked = np.bincount(TRUTH[suggest(model, WINDOWS, 12)], minlength=3)
    assert asked[2] < min(asked[:2])


def test_a_pattern_that_the_model_has_not_seen_is_asked_about():
    rng = np.random.default_rng(1)
    windows, truth = waves(rng, sine=100, square=100, fast=15)
    model = fit(windows[:200], first_labels(truth[:200], 3, 3)).model
    assert 2 in truth[suggest(model, windows, 3)]
