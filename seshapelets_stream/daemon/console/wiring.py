"""Puts a worker behind the routes."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from starlette.types import ASGIApp

from seshapelets_stream.broker.command_client import Mailbox
from seshapelets_stream.daemon.console.topic_browser import Past
from seshapelets_stream.daemon.lookup.window_fetcher import Archive
from seshapelets_stream.web.app import application
from seshapelets_stream.web.auth import NEEDS_TOKEN, Guard
from seshapelets_stream.web.backend import Backend
from seshapelets_stream.web.recent_assignments import Trail
from seshapelets_stream.web.settings import HttpSettings
from seshapelets_stream.web.timeline import Timeline

if TYPE_CHECKING:
    from seshapelets_stream.daemon.worker import Worker

log = logging.getLogger(__name__)


@contextmanager
def site(worker: "Worker", settings: HttpSettings) -> Iterator[ASGIApp]:
    """Entered before Kafka has been reached, so that the probes answer from the start."""
    connection, observer = worker.connection, worker.observer
    guard, trail, timeline = Guard(settings, worker.server.bound_host), Trail(), Timeline(time.time)
    if guard.closed:
        log.warning("Only /metrics and the probes are served: %s", NEEDS_TOKEN)
    else:
        observer.listeners += [trail.add, timeline.add]

    def new_archive() -> Archive:
        return worker.inlet.archive(0, lambda: None)

    with closing(Mailbox(connection)) as mailbox, closing(Past(connection, new_archive)) as past:
        seen = observer.recents, trail, timeline
        backend = Backend(worker, connection.topics.windows, *seen, mailbox, past)
        yield application(backend, guard, settings.path_prefix)
