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
from seshapelets_stream.messages.record import Source
from seshapelets_stream.messages.window import Window
from seshapelets_stream.web.backend import Backend
from seshapelets_stream.web.routes.params import Query, source_in
from seshapelets_stream.web.routes.responses import reply, unless_known
from seshapelets_stream.web.routes.throttle import Ration
from seshapelets_stream.web.views import labels, window_list
from seshapelets_stream.web.views.activity import activity
from seshapelets_stream.web.views.clusters import clusters
from seshapelets_stream.web.views.map import Map, map_of
from seshapelets_stream.web.views.models import models
from seshapelets_stream.web.views.scored_sample import Surveyor
from seshapelets_stream.web.views.sensors import sensors
from seshapelets_stream.web.views.suggestions import Suggestions, suggestions
from seshapelets_stream.web.views.window_detail import judged

_MOST_LISTED = 200


class Reading:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._worker = backend, backend.worker
        self._ration, self._surveyor = Ration(time.thread_time), Surveyor(time.monotonic)
        # By the wall clock, since a Kafka client does its work on a thread of its own.
        self._kafka_ration = Ration(time.monotonic)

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
            self._view("/api/models", lambda query: models(self._worker.state)),
        ]

    def _view(self, path: str, make: Callable[[Query], object]) -> Route:
        async def endpoint(request: Request) -> Response:
            query = Query(request)
            return await self._ration.run(lambda: unless_known(request, reply(make(query))))

        return Route(path, endpoint)

    async def _status(self, request: Request) -> Response:
        worker, topic = self._worker, self._backend.windows_topic
        return reply(
            replace(worker.status(), why_unready=worker.why_unready(), windows_topic=topic)
        )

    async def _dead_letters(self, request: Request) -> Response:
        letters = await self._kafka_ration.run(self._backend.past.dead_letters)
        return unless_known(request, reply({"dead_letters": letters}))

    async def _window(self, request: Request) -> Response:
        query = Query(request)
        id_, source = query.text("id"), query.source("source")
        if id_ is None:
            raise HTTPException(400, "give the window's 'id'")
        window = await self._ration.run(lambda: self._at_hand(id_, source))
        window = window or await self._kafka_ration.run(
            lambda: self._backend.past.window(id_, source or source_in(id_))
        )
        if window is None:
            raise HTTPException(404, "no recent, sampled or labelled window has this id")
        return await self._ration.run(lambda: reply(judged(self._worker.state, window)))

    def _at_hand(self, id_: str, source: Source | None) -> Window | None:
        state = self._worker.state
        candidates = chain(
            self._backend.recents.find({id_}).values(),
            (each.window for each in self._backend.trail.search(id=id_)),
            (each.window for each in state.labels.values()),
            (each.window for each in state.sample.values()),
        )
        return next((w for w in candidates if w.id == id_ and source in (None, w.source)), None)

    def _clusters(self, query: Query) -> object:
        state, only = self._worker.state, query.number("cluster")
        found = clusters(
            state, self._surveyor.of(state), time.time(), query.number("channel"), only
        )
        if only is not None and not found.clusters:
            raise HTTPException(404, f"the serving model has no cluster {only}")
        return found

    def _map(self, query: Query) -> object:
        survey = self._surveyor.of(self._worker.state)
        return survey.once("map", lambda: map_of(survey)) if survey else Map()

    def _activity(self, query: Query) -> object:
        tallies = self._backend.timeline.tallies(query.span())
        return activity(tallies, self._worker.state.registry.merged)

    def _sensors(self, query: Query) -> object:
        timeline, search = self._backend.timeline, query.text("search") or ""
        lanes, limit = timeline.lanes(query.span()), query.number("limit", 1, _MOST_LISTED) or 50
        if lanes.crowded and 0 < len(search) <= MAX_TEXT:
            timeline.follow(search)
        return sensors(self._worker.state, lanes, search, query.number("cluster"), limit)

    def _suggestions(self, query: Query) -> object:
        state = self._worker.state
        survey = self._surveyor.of(state)
        return suggestions(state, survey) if survey else Suggestions()

    def _windows(self, query: Query) -> object:
        state, limit = self._worker.state, query.number("limit", 1, _MOST_LISTED) or 24
        wanted = window_list.Filter(
            query.text("sensor"), query.number("cluster"), query.flag("novel"), limit
        )
        return window_list.windows(
            state, self._backend.trail, lambda: self._surveyor.of(state), wanted
        )

    def _labels(self, query: Query) -> object:
        page = query.number("offset") or 0, query.number("limit", 1, _MOST_LISTED) or 50
        wanted = labels.Filter(query.text("label"), query.texts("id"), query.flag("doubted"), *page)
        return labels.labels(self._worker.state, wanted)
