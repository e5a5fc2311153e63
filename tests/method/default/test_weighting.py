import numpy as np
import pytest

from seshapelets_stream.method.default.weighting import nuisance_score
from seshapelets_stream.method.normalise import Moments
from tests.method.signals import first_labels

RNG = np.random.default_rng(0)
TRUTH = np.arange(300) % 2
SHAPES, LEVELS, GAINS = RNG.normal(size=(300, 2)), RNG.normal(size=300), RNG.lognormal(size=300)


def suspicion(gains, labels_each=10):
    own = Moments(LEVELS[:, None], gains[:, None])
    return nuisance_score(SHAPES, own, first_labels(TRUTH, labels_each, labels_each)).item()


def test_gains_that_go_with_nothing_are_suspect():
    assert suspicion(GAINS) > 0.7


@pytest.mark.parametrize("gains", [np.exp(SHAPES[:, 0]), (1 + TRUTH) * GAINS**0.01])
def test_gains_that_go_with_the_shape_or_the_label_are_not(gains):
    assert suspicion(gains) == 0


def test_one_label_a_class_raises_no_suspicion():
    assert suspicion(GAINS, labels_each=1) == 0
