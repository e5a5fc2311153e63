"""Readies a worker's process for its first batch, while it joins the group."""

import gc
from importlib import import_module

import numpy as np

from seshapelets_stream.messages.decimals import json_rows
from seshapelets_stream.state.state import State

# A batch makes thousands of short-lived objects. By default they set off full collections,
# which walk every imported library, and stall the loop while they do.
GC_THRESHOLD = 50_000


def warm_up(state: State) -> None:
    gc.set_threshold(GC_THRESHOLD)
    json_rows(np.zeros((1, 1)))
    if state.serving:
        model = state.serving.model
        model.assess(np.zeros((1, model.n_channels, model.n_points)))  # loads the kernels
    import_module("river.drift")  # takes over a second
    gc.freeze()
