"""A Kafka client is opened on use, and closed when it is idle or has failed."""

import threading

import pytest

from seshapelets_stream.broker.lazy_client import LazyClient
from tests.harness import TIMEOUT_S


class Client:
    def __init__(self):
        self.closed = threading.Event()
        self.close = self.closed.set


def test_an_idle_client_is_closed_and_another_opened_when_needed():
    client = LazyClient(Client, idle=0.01)
    with client.held() as first:
        assert not first.closed.is_set()
    assert first.closed.wait(TIMEOUT_S)
    with client.held() as second:
        assert not second.closed.is_set()


def test_a_client_is_reused_until_it_fails():
    client = LazyClient(Client)
    with client.held() as first:
        pass
    with pytest.raises(OSError, match="lost"), client.held() as second:
        raise OSError("lost")
    assert second is first
    assert first.closed.is_set()
