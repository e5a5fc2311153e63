"""The console spares the worker: its work is rationed, and its Kafka clients are let go."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.exceptions import HTTPException

from seshapelets_stream.broker.lazy_client import Lease
from seshapelets_stream.web.routes.throttle import MOST_QUEUED, Ration
from tests.plant import PATIENCE


def on_a_loop(coroutine):
    """In a thread, since a browser test's event loop may be running in this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


def test_work_past_the_allowance_is_spread_out():
    spent = [0.0]

    def job():
        spent[0] += 0.01

    async def jobs():
        ration = Ration(lambda: spent[0], share=0.1, burst=0.01)
        await asyncio.gather(*(ration.run(job) for _ in range(6)))

    started = time.monotonic()
    on_a_loop(jobs())
    assert time.monotonic() - started >= 0.39  # all but the burst and the last job, at a tenth


def test_a_crowd_is_turned_away_instead_of_queued():
    async def crowd():
        ration = Ration(lambda: 0)
        jobs = (ration.run(lambda: "done") for _ in range(MOST_QUEUED + 1))
        return await asyncio.gather(*jobs, return_exceptions=True)

    *served, last = on_a_loop(crowd())
    assert served == ["done"] * MOST_QUEUED
    assert isinstance(last, HTTPException)


class Client:
    def __init__(self):
        self.closed = threading.Event()
        self.close = self.closed.set


def test_an_idle_client_is_closed_and_another_opened_when_needed():
    lease = Lease(Client, idle=0.01)
    with lease.held() as first:
        assert not first.closed.is_set()
    assert first.closed.wait(PATIENCE)
    with lease.held() as second:
        assert not second.closed.is_set()


def test_a_client_is_reused_until_it_fails():
    lease = Lease(Client)
    with lease.held() as first:
        pass
    with pytest.raises(OSError, match="lost"), lease.held() as second:
        raise OSError("lost")
    assert second is first
    assert first.closed.is_set()
