"""A Kafka client is opened on use, and closed when it is idle or has failed."""

import threading

import pytest

from seshapelets_stream.broker.lazy_client import Lease
from tests.harness import PATIENCE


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
