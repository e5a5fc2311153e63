"""Puts a worker behind the routes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from starlette.types import ASGIApp

from seshapelets_stream.web.app import application
from seshapelets_stream.web.settings import HttpSettings

if TYPE_CHECKING:
    from seshapelets_stream.daemon.worker import Worker


@contextmanager
def site(worker: "Worker", settings: HttpSettings) -> Iterator[ASGIApp]:
    """Entered before Kafka has been reached, so that the probes answer from the start."""
    yield application(worker)
