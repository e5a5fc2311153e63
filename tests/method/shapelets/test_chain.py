import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seshapelets_stream import find_chain


def salience(x, length, starts):
    pieces = [x[start : start + length] for start in starts]
    return sum(math.dist(a, b) for a, b in itertools.pairwise(pieces))


def every_chain(n_points, length, k):
    for starts in itertools.combinations(range(n_points - length + 1), k):
        if all(b - a >= length for a, b in itertools.pairwise(starts)):
            yield starts


@st.composite
def problems(draw):
    length, k = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    size = length * k + draw(st.integers(0, 7))
    point = draw(st.sampled_from([st.floats(-1, 1), st.sampled_from([0.0, 1.0]), st.just(0.5)]))
    offset, gain = draw(st.sampled_from([(0, 1), (101325, 0.01), (1e9, 1), (0, 1e200)]))
    points = draw(st.lists(point, min_size=size, max_size=size))
    return [offset + gain * value for value in points], length, k


@given(problems())
def test_equals_brute_force(problem):
    x, length, k = problem
    chains = set(every_chain(len(x), length, k))
    found = tuple(find_chain(x, length, k))
    assert found in chains
    best = max(salience(x, length, chain) for chain in chains)
    assert salience(x, length, found) == pytest.approx(best, rel=1e-6, abs=0)


def test_a_flat_window_gives_the_earliest_chain():
    assert find_chain(np.full(20, 7.0), 3, 4).tolist() == [0, 3, 6, 9]


@pytest.mark.parametrize(
    ("x", "length", "k", "message"),
    [
        ([1, 2, 3], 2, 2, "do not fit"),
        ([1, 2, 3], 0, 2, "at least 1"),
        ([1, np.nan, 3], 1, 2, "NaN"),
        ([[1, 2, 3]], 1, 2, "dimension"),
    ],
)
def test_refuses_what_has_no_answer(x, length, k, message):
    with pytest.raises(ValueError, match=message):
        find_chain(x, length, k)
