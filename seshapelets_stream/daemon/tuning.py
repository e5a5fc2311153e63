"""Prepares a worker's process for a stream: its kernels, garbage collector and allocator."""

import ctypes
import gc
import platform
from importlib import import_module

import numpy as np

from seshapelets_stream.decoding.short_decimals import split_arrays
from seshapelets_stream.messages.float_json import json_rows
from seshapelets_stream.state.state import State

# Net allocations between two collections of the youngest generation: the most, the least, and how
# many for each record of a batch.
GC_THRESHOLD, _LEAST_GC_THRESHOLD, _GC_THRESHOLD_PER_RECORD = 50_000, 500, 25
# For glibc's `mallopt`: M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes, and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 32 * 2**20, -3: 16 * 2**20, -8: 2}


def warm_up(state: State) -> None:
    """Load the kernels and slow imports ahead of the first batch, and tune the garbage collector.

    It takes seconds, so the worker runs it on a thread of its own. It affects the whole process.
    """
    gc.set_threshold(GC_THRESHOLD)
    split_arrays([])
    json_rows(np.zeros((1, 1)))
    if state.serving:
        model = state.serving.model
        model.assess(np.zeros((1, model.n_channels, model.n_points)))  # loads the kernels
    import_module("river.drift")  # takes over a second
    gc.freeze()  # or each full collection would walk every imported library


def fit_collections_to(n_records: int) -> None:
    """Set the garbage collector's threshold for batches of this size.

    Large batches would set off collections that find nothing. With small ones a high threshold lets
    kafka-python's reference cycles pile up, and freeing them stalls the loop for 100 ms.
    """
    wanted = _GC_THRESHOLD_PER_RECORD * n_records
    gc.set_threshold(min(max(wanted, _LEAST_GC_THRESHOLD), GC_THRESHOLD))


def tune_allocator() -> None:
    """Have glibc keep a batch's memory for the next; mapping it anew takes an eighth of the time.

    Each arena keeps its own, so they are limited to two. Call it before threads have made more.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
