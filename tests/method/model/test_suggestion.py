import numpy as np
import pytest

from seshapelets_stream.method.default.query_planning import LABEL_NOISE, plan_queries
from seshapelets_stream.method.model.suggestion import suggest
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


def test_a_pattern_without_a_label_is_asked_about_first():
    windows, truth = waves(np.random.default_rng(2), sine=100, square=100, fast=40)
    labels = first_labels(truth, 3, 3)
    free = np.flatnonzero(labels < 0)
    assert truth[free[suggest(fit(windows, labels).model, windows[free], 1)]].tolist() == [2]


def test_an_answered_question_is_not_put_again_through_a_neighbour(model):
    first, *later = suggest(model, WINDOWS, 6)
    rest = np.delete(np.arange(len(WINDOWS)), first)
    assert rest[suggest(model, WINDOWS[rest], 5)].tolist() == later


def test_a_model_without_questions_still_suggests():
    model = fit(WINDOWS[::5], method="paper").model
    assert len(set(suggest(model, WINDOWS, 7))) == 7


def test_questions_equal_a_search_that_refits_for_every_candidate():
    rng = np.random.default_rng(3)
    points, margins = rng.normal(0, 0.3, (30, 8)).astype(np.float32), rng.random(30)
    labels = np.repeat([0, 1, -1], [1, 1, 28])
    need = (1 - margins[2:].argsort().argsort() / 28) ** 2

    def variance_left(rows):
        posterior = np.linalg.inv(points[rows].T @ points[rows] / LABEL_NOISE + np.eye(8))
        return need @ np.diag(points[2:] @ posterior @ points[2:].T)

    asked = [0, 1]
    for _ in range(6):
        free = set(range(30)) - set(asked)
        asked.append(min(free, key=lambda row: variance_left([*asked, row])))
    assert plan_queries(points, labels, margins)[:6].tolist() == asked[2:]
