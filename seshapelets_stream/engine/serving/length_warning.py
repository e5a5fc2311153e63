"""Warns in the log while the serving model resamples windows or labels of another length."""

import logging
import math

import numpy as np

from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.method.model.lengths import distorted, resampling_advice
from seshapelets_stream.state.state import State

log = logging.getLogger(__name__)

WARNING_INTERVAL_S = 600.0  # long, since some streams are meant to be resampled


class LengthWarning:
    """Logs at most one line in WARNING_INTERVAL_S. Not thread-safe."""

    def __init__(self) -> None:
        self._quiet_until = -math.inf
        self._model = 0  # the number of the last model whose labels were checked

    def check(self, state: State, own_points: Ints, now: float) -> None:
        """Check the lengths of a batch of assigned windows, and once for each model its labels'.

        Once a refresh has followed the stream to its new length, it is the labels that are misread.
        """
        serving = state.serving
        if serving is None or now < self._quiet_until:
            return
        what, lengths = "Windows", distorted(serving.model, own_points)
        if not len(lengths) and serving.version.number != self._model:
            self._model = serving.version.number
            labelled = np.array([each.window.values.shape[1] for each in state.labels.values()])
            what, lengths = "Labelled windows", distorted(serving.model, labelled)
        if len(lengths):
            advice = resampling_advice(what, lengths, serving.model.n_points, "--lengths keep")
            pinned = state.registry.pinned is not None
            log.warning("%s%s", advice, ", and unpin the model" if pinned else "")
            self._quiet_until = now + WARNING_INTERVAL_S
