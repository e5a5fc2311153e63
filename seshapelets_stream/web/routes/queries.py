"""The routes of the API that only read."""

import time
from collections.abc import Callable
from itertools import chain

from msgspec.structs import replace
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seshapelets_stream.messages.limits import MAX_TEXT
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.web.backend import ConsoleBackend
from seshapelets_stream.web.routes.params import Params
from seshapelets_stream.web.routes.responses import json_response, with_etag
from seshapelets_stream.web.routes.throttle import Throttle
from seshapelets_stream.web.views import labels, window_list
from seshapelets_stream.web.views.activity import activity_view
from seshapelets_stream.web.views.clusters import clusters_view
from seshapelets_stream.web.views.map import Map, map_view
from seshapelets_stream.web.views.models import models_view
from seshapelets_stream.web.views.scored_sample import ScoredSampleCache
from seshapelets_stream.web.views.sensors import sensors_view
from seshapelets_stream.web.views.suggestions import Suggestions, suggestions_view
from seshapelets_stream.web.views.window_detail import window_detail

_MAX_LISTED = 200


class QueryRoutes:
    def __init__(self, backend: ConsoleBackend) -> None:
        self._backend, self._worker = backend, backend.worker
        self._throttle, self._scored_samples = (
            Throttle(time.thread_time),
            ScoredSampleCache(time.monotonic),
        )
        # By the wall clock, since a Kafka client does its work on a thread of its own.
        self._kafka_throttle = Throttle(time.monotonic)

    def routes(self) -> list[Route]:
        return [
            Route("/api/status", self._status),
            Route("/api/window", self._window),
            Route("/api/dead-letters", self._dead_letters),
            self._view("/api/clusters", self._clusters),
            self._view("/api/clusters/{cluster}", self._clusters),
            self._view("/api/map", self._map),
            self._view("/api/activity", self._activity),
            self._view("/api/sensors", self._sensors),
            self._view("/api/suggestions", self._suggestions),
            self._view("/api/windows", self._windows),
            self._view("/api/labels", self._labels),
            self._view("/api/models", lambda query: models_view(self._worker.state)),
        ]

    def _view(self, path: str, make: Callable[[Params], object]) -> Route:
        async def endpoint(request: Request) -> Response:
            query = Params(request)
            return await self._throttle.run(lambda: with_etag(request, json_response(make(query))))

        return Route(path, endpoint)

    async def _status(self, request: Request) -> Response:
        worker, topic = self._worker, self._backend.windows_topic
        return json_response(
            replace(worker.status(), why_unready=worker.why_unready(), windows_topic=topic)
        )

    async def _dead_letters(self, request: Request) -> Response:
        letters = await self._kafka_throttle.run(self._backend.browser.dead_letters)
        return with_etag(request, json_response({"dead_letters": letters}))

    async def _window(self, request: Request) -> Response:
        query = Params(request)
        id_, source = query.text("id"), query.source("source")
        if id_ is None:
            raise HTTPException(400, "give the window's 'id'")
        window = await self._throttle.run(lambda: self._at_hand(id_, source))
        window = window or await self._kafka_throttle.run(
            lambda: self._backend.browser.window(id_, source or RecordPosition.parse(id_))
        )
        if window is None:
            raise HTTPException(404, "no recent, sampled or labelled window has this id")
        return await self._throttle.run(
            lambda: json_response(window_detail(self._worker.state, window))
        )

    def _at_hand(self, id_: str, source: RecordPosition | None) -> Window | None:
        state = self._worker.state
        candidates = chain(
            self._backend.recents.find({id_}).values(),
            (each.window for each in self._backend.recent_assignments.search(id=id_)),
            (each.window for each in state.labels.values()),
            (each.window for each in state.sample.values()),
        )
        return next((w for w in candidates if w.id == id_ and source in (None, w.source)), None)

    def _clusters(self, query: Params) -> object:
        state, only = self._worker.state, query.number("cluster")
        found = clusters_view(
            state, self._scored_samples.of(state), time.time(), query.number("channel"), only
        )
        if only is not None and not found.clusters:
            raise HTTPException(404, f"the serving model has no cluster {only}")
        return found

    def _map(self, query: Params) -> object:
        scored = self._scored_samples.of(self._worker.state)
        return scored.once("map", lambda: map_view(scored)) if scored else Map()

    def _activity(self, query: Params) -> object:
        counts_by_slot = self._backend.timeline.cluster_counts(query.span())
        return activity_view(counts_by_slot, self._worker.state)

    def _sensors(self, query: Params) -> object:
        timeline, search = self._backend.timeline, query.text("search") or ""
        history, limit = (
            timeline.sensor_history(query.span()),
            query.number("limit", 1, _MAX_LISTED) or 50,
        )
        if history.crowded and 0 < len(search) <= MAX_TEXT:
            timeline.follow(search)
        return sensors_view(self._worker.state, history, search, query.number("cluster"), limit)

    def _suggestions(self, query: Params) -> object:
        state = self._worker.state
        scored = self._scored_samples.of(state)
        return suggestions_view(state, scored) if scored else Suggestions()

    def _windows(self, query: Params) -> object:
        state, limit = self._worker.state, query.number("limit", 1, _MAX_LISTED) or 24
        wanted = window_list.Filter(
            query.text("sensor"), query.number("cluster"), query.flag("novel"), limit
        )
        return window_list.windows_view(
            state, self._backend.recent_assignments, lambda: self._scored_samples.of(state), wanted
        )

    def _labels(self, query: Params) -> object:
        page = query.number("offset") or 0, query.number("limit", 1, _MAX_LISTED) or 50
        wanted = labels.Filter(query.text("label"), query.texts("id"), query.flag("doubted"), *page)
        return labels.labels_view(self._worker.state, wanted)
