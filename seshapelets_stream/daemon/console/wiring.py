"""Builds a worker's web application: the console, its API, the metrics and the probes."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Protocol

from starlette.types import ASGIApp

from seshapelets_stream.broker.command_client import CommandClient
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.console.topic_browser import TopicBrowser
from seshapelets_stream.daemon.input_factory import InputFactory
from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.web.app import create_app
from seshapelets_stream.web.auth import NEEDS_TOKEN, Auth
from seshapelets_stream.web.backend import ConsoleBackend, Worker
from seshapelets_stream.web.recent_assignments import RecentAssignments
from seshapelets_stream.web.server import Server
from seshapelets_stream.web.settings import HttpSettings
from seshapelets_stream.web.timeline import Timeline

log = logging.getLogger(__name__)


class ConsoleWorker(Worker, Protocol):
    """What the routes read from a worker, and the parts of it that the console is built on."""

    connection: Connection
    input_factory: InputFactory
    observer: Observer
    server: Server


@contextmanager
def console_app(worker: ConsoleWorker, settings: HttpSettings) -> Iterator[ASGIApp]:
    """Yield the worker's ASGI application, and close its Kafka clients afterwards.

    Entering it does not contact Kafka, so that the probes answer from the start.
    """
    connection, observer = worker.connection, worker.observer
    auth, recent_assignments, timeline = (
        Auth(settings, worker.server.bound_host),
        RecentAssignments(),
        Timeline(time.time),
    )
    if auth.closed:
        log.warning("Only /metrics and the probes are served: %s", NEEDS_TOKEN)
    else:
        observer.listeners += [recent_assignments.add, timeline.add]

    def new_fetcher() -> WindowFetcher:
        return worker.input_factory.fetcher(0, lambda: None)

    with (
        closing(CommandClient(connection)) as commands,
        closing(TopicBrowser(connection, new_fetcher)) as browser,
    ):
        caches = observer.recents, recent_assignments, timeline
        backend = ConsoleBackend(worker, connection.topics.windows, *caches, commands, browser)
        yield create_app(backend, auth, settings.path_prefix)
