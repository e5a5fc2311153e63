import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from seshapelets_stream import shapelet_distances


def by_definition(window, shapelet):
    starts = range(len(window) - len(shapelet) + 1)
    return min(math.dist(window[start : start + len(shapelet)], shapelet) for start in starts)


@st.composite
def problems(draw):
    n_points = draw(st.integers(1, 40))
    point = draw(st.sampled_from([st.floats(-1, 1), st.just(0.25)]))
    offset, gain = draw(st.sampled_from([(0, 1), (101325, 0.01), (1e9, 1)]))
    windows = draw(arrays(float, (draw(st.integers(1, 20)), n_points), elements=point))
    shapelet = arrays(float, st.integers(1, n_points), elements=st.floats(-1, 1))
    shapelets = draw(st.lists(shapelet, min_size=1, max_size=5))
    return offset + gain * windows, [offset + gain * values for values in shapelets]


@given(problems())
def test_equals_the_definition(problem):
    windows, shapelets = problem
    expected = [[by_definition(window, shapelet) for shapelet in shapelets] for window in windows]
    np.testing.assert_allclose(shapelet_distances(windows, shapelets), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("windows", "shapelets", "message"),
    [
        ([[1, 2]], [[1, 2, 3]], "has 3 points"),
        ([[1, 2]], [[]], "has 0 points"),
        ([[1, np.inf]], [[1]], "infinity"),
        ([1, 2], [[1]], "dimension"),
    ],
)
def test_refuses_what_has_no_answer(windows, shapelets, message):
    with pytest.raises(ValueError, match=message):
        shapelet_distances(windows, shapelets)


@pytest.mark.parametrize("gain", [1e-30, 1, 1e30])
def test_near_ties_and_wild_values_are_measured_exactly(gain):
    rng = np.random.default_rng(0)
    windows = np.tile(rng.normal(size=10), (19, 8)) + rng.normal(0, 1e-7, (19, 80))
    windows[3, 40], windows[4], windows[5, :9] = 1e60, 1e25, -1e18
    windows, shapelets = gain * windows, gain * np.array([windows[0, 31:56], windows[1, 2:27]])
    expected = [[by_definition(window, shapelet) for shapelet in shapelets] for window in windows]
    np.testing.assert_allclose(shapelet_distances(windows, shapelets), expected, rtol=1e-12)


@given(st.integers(0, 18), st.integers(0, 30), st.sampled_from([np.nan, np.inf, -np.inf]))
def test_refuses_any_one_point_that_is_not_finite(row, point, value):
    windows = np.random.default_rng(0).normal(size=(19, 31))
    windows[row, point] = value
    for shapelets in ([[1, 2, 3]], []):
        with pytest.raises(ValueError, match="X contains"):
            shapelet_distances(windows, shapelets)
    with pytest.raises(ValueError, match="a shapelet contains"):
        shapelet_distances(np.ones((1, 31)), [[1], windows[row]])
