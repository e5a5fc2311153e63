import numpy as np

from seshapelets_stream.engine.serving.drift import DriftDetector
from seshapelets_stream.state.serving_model import Predictions


def alarms(means):
    """For batches of one cluster with these mean novelties, and no novel window."""
    rng, watch, size = np.random.default_rng(0), DriftDetector(model=1), 100
    raised = []
    for mean in means:
        novelty = mean + rng.uniform(-0.2, 0.2, size)
        predictions = Predictions(np.full(size, 7), np.ones(size), novelty, *np.zeros((2, size, 3)))
        raised += filter(None, [watch.update(predictions, now=0.0)])
    return raised


def test_adwin_tells_once_of_a_rise_that_leaves_every_window_familiar():
    [drift] = alarms([0.4] * 10 + [0.7] * 10)
    assert drift.cluster == 7
    assert "mean novelty rose from 0.4" in drift.reason


def test_a_steady_or_falling_novelty_is_no_drift():
    assert alarms([0.7] * 20 + [0.4] * 20) == []
