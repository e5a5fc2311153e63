"""The console's work is held to a share of a core."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

from starlette.exceptions import HTTPException

from seshapelets_stream.web.routes.throttle import MAX_QUEUED, Throttle


def on_a_loop(coroutine):
    """In a thread, since a browser test's event loop may be running in this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


def test_work_past_the_allowance_is_spread_out():
    spent = [0.0]

    def job():
        spent[0] += 0.01

    async def jobs():
        throttle = Throttle(lambda: spent[0], share=0.1, burst=0.01)
        await asyncio.gather(*(throttle.run(job) for _ in range(6)))

    started = time.monotonic()
    on_a_loop(jobs())
    assert time.monotonic() - started >= 0.39  # all but the burst and the last job, at a tenth


def test_a_crowd_is_turned_away_instead_of_queued():
    async def crowd():
        throttle = Throttle(lambda: 0)
        jobs = (throttle.run(lambda: "done") for _ in range(MAX_QUEUED + 1))
        return await asyncio.gather(*jobs, return_exceptions=True)

    *served, last = on_a_loop(crowd())
    assert served == ["done"] * MAX_QUEUED
    assert isinstance(last, HTTPException)
