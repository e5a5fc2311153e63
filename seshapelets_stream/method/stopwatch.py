"""Timing of the stages of a fit.

The stage names appear in the daemon's metrics, so renaming one changes what users see.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, get_args

Stage = Literal["candidates", "distances", "propagation", "clustering", "selection", "centroids"]
STAGES: tuple[Stage, ...] = get_args(Stage)


class Stopwatch:
    """A timer that adds up the seconds spent in each stage: `with stopwatch("selection"): ...`.

    A stage may be entered more than once. One that is never entered reports 0.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = dict.fromkeys(STAGES, 0.0)

    @contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - started
