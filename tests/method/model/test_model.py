import pickle
import subprocess
import sys

import numpy as np
import pytest

from seshapelets_stream.method.model.overlay import overlay
from tests.method.signals import N_POINTS, first_labels, fit, waves

WINDOWS, TRUTH = waves(np.random.default_rng(0), sine=50, square=50, fast=3)


@pytest.fixture(scope="module", params=["default", "paper"])
def model(request):
    return fit(WINDOWS, first_labels(TRUTH, 1, 1, 1), method=request.param).model


@pytest.mark.parametrize("size", [1, 7, 17])
def test_a_result_does_not_depend_on_its_batch(model, size):
    whole, order = vars(model.assess(WINDOWS)), np.random.default_rng(1).permutation(len(WINDOWS))
    for rows in np.array_split(order, len(order) // size):
        expected = {name: field[rows] for name, field in whole.items()}
        np.testing.assert_equal(vars(model.assess(WINDOWS[rows])), expected)


def test_an_empty_batch_gives_empty_results(model):
    assert model.assess(WINDOWS[:0]).distances.shape == (0, model.n_shapelets)


def test_a_batch_of_another_shape_is_refused(model):
    with pytest.raises(ValueError, match="by 64 points"):
        model.assess(WINDOWS[:, :, 1:])


def test_scores_are_probabilities_and_the_group_is_the_nearest_centroids(model):
    found, centroids = model.assess(WINDOWS), model.centroids
    np.testing.assert_allclose(found.scores.sum(axis=1), 1)
    gaps = np.linalg.norm(model.embed(WINDOWS)[:, None] - centroids.centres, axis=2)
    assert found.group.tolist() == centroids.owners[gaps.argmin(axis=1)].tolist()
    assert found.match_shapelet.tolist() == [model.markers[group] for group in found.group]


def test_a_used_model_can_cross_to_another_process(model):
    before = model.assess(WINDOWS)
    np.testing.assert_equal(vars(pickle.loads(pickle.dumps(model)).assess(WINDOWS)), vars(before))


def test_each_shapelet_is_drawn_on_its_best_match(model):
    misfits = []
    for index, row in enumerate(model.assess(WINDOWS).distances.argmin(axis=0)):
        assert 0 < model.describe_shapelet(index).span <= N_POINTS
        drawn = overlay(model, index, WINDOWS[row])
        (x, y), (positions, values) = drawn.window, drawn.shapelet
        assert x[0] <= positions[0] <= positions[-1] <= x[-1]
        misfits.append(np.abs(np.interp(positions, x, y) - values).mean() / y.std())
    assert np.median(misfits) < 0.25


def test_serving_needs_neither_scikit_learn_nor_a_writable_cache():
    script = """
import sys
from numba.core import caching
def refuse(self): raise OSError("read-only")
caching._CacheLocator.ensure_cache_path = refuse
from seshapelets_stream.method import normalise, storage, suggestion
import numpy as np
print(normalise.moments(np.ones((1, 1, 4))).level.item(), "sklearn" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1.0 False\n", done.stderr
