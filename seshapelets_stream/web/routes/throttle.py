"""Keeps the console's work to a small share of a core, however many browsers ask."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

SHARE = 0.1  # of a core
BURST = 3.0  # seconds of work that need no pause
MAX_QUEUED = 32

T = TypeVar("T")


class Throttle:
    """Runs one job at a time, off the event loop, and pauses once the allowance is spent."""

    def __init__(
        self, meter: Callable[[], float], share: float = SHARE, burst: float = BURST
    ) -> None:
        """`meter` is the clock that jobs are charged by."""
        self._meter, self._share, self._burst = meter, share, burst
        self._left, self._filled_at = burst, time.monotonic()
        self._turn, self._queued = asyncio.Lock(), 0

    async def run(self, job: Callable[[], T]) -> T:
        if self._queued >= MAX_QUEUED:
            raise HTTPException(503, "the console is busy; try again", {"Retry-After": "2"})
        self._queued += 1
        try:
            async with self._turn:
                now = time.monotonic()
                earned = self._share * (now - self._filled_at)
                self._left, self._filled_at = min(self._burst, self._left + earned), now
                await asyncio.sleep(max(0.0, -self._left) / self._share)
                return await run_in_threadpool(self._charged, job)
        finally:
            self._queued -= 1

    def _charged(self, job: Callable[[], T]) -> T:
        started = self._meter()
        try:
            return job()
        finally:
            # Capped, since a job that had to compile the kernels must not shut the console.
            self._left -= min(self._meter() - started, self._burst)
