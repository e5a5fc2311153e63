"""Limits the console's work to a small share of a core, however many browsers ask."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

CORE_SHARE = 0.1  # of one core, on average; the rest is left for assigning windows
BURST_S = 3.0  # seconds of work allowed with no pause, so that opening a page is not delayed
MAX_QUEUED = 32  # jobs waiting or running; further requests get a 503 and not a long wait

T = TypeVar("T")


class Throttle:
    """A token bucket for seconds of work, which runs one job at a time off the event loop.

    A job is charged after it has run, and the next waits until any debt is repaid. Use it from one
    event loop.
    """

    def __init__(
        self, meter: Callable[[], float], share: float = CORE_SHARE, burst: float = BURST_S
    ) -> None:
        """Allow `share` seconds of work a second, and save up at most `burst` seconds.

        `meter` is the clock that measures a job's cost, such as the thread's CPU time.
        """
        self._meter, self._share, self._burst = meter, share, burst
        self._tokens, self._filled_at = burst, time.monotonic()
        self._lock, self._queued = asyncio.Lock(), 0

    async def run(self, job: Callable[[], T]) -> T:
        """Wait for this job's turn, run it in the thread pool, and return its result.

        Raises HTTPException with code 503 if too many jobs are queued.
        """
        if self._queued >= MAX_QUEUED:
            raise HTTPException(503, "the console is busy; try again", {"Retry-After": "2"})
        self._queued += 1
        try:
            async with self._lock:
                now = time.monotonic()
                earned = self._share * (now - self._filled_at)
                self._tokens, self._filled_at = min(self._burst, self._tokens + earned), now
                await asyncio.sleep(max(0.0, -self._tokens) / self._share)
                return await run_in_threadpool(self._run_and_charge, job)
        finally:
            self._queued -= 1

    def _run_and_charge(self, job: Callable[[], T]) -> T:
        started = self._meter()
        try:
            return job()
        finally:
            # Capped, so that a job that had to compile the kernels does not stall the console.
            self._tokens -= min(self._meter() - started, self._burst)
