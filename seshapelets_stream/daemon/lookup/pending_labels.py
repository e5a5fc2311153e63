"""Finds the windows that labels wait for: among this worker's recent ones, or back in Kafka."""

import time
from collections.abc import Callable, Mapping

from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.state.entries import LookupResult, WaitingLabel, found_key

DIG_AFTER = 1.0  # seconds; a label that is just ahead of its window needs no search
RESEND_AFTER = 5.0


class PendingLabelLookup:
    def __init__(
        self,
        store: StateStore,
        recents: WindowCache,
        fetcher: WindowFetcher,
        is_trainer: Callable[[], bool],
    ) -> None:
        self._store, self._recents, self._fetcher = store, recents, fetcher
        self._is_trainer = is_trainer
        self._tried_at: dict[str, float] = {}

    def run_once(self, positions: Mapping[int, int]) -> None:
        """`positions` are the next offsets of the partitions that this worker owns."""
        state, now = self._store.state, time.time()
        open_ = {key: each for key, each in state.waiting.items() if key not in state.found}
        self._tried_at = {k: at for k, at in self._tried_at.items() if now < at + RESEND_AFTER}
        ids = frozenset(each.origin.id for each in open_.values() if each.origin.id is not None)
        caught = self._recents.watch(ids)
        self._fetcher.forget_all_but(positions.keys())
        if not open_:
            return
        due = {key: each for key, each in open_.items() if key not in self._tried_at}
        for key, each in list(due.items()):
            window = caught.get(each.origin.id) if each.origin.id is not None else None
            if window and each.source in (None, window.source):
                self._answer(key, LookupResult(window))
                del due[key]
        for key, source in self._sources(due, positions, now).items():
            found = self._fetcher.fetch(source, due[key].origin.id)
            # Only the sender's own source can prove that a window is not to be had.
            self._answer(key, found if found and (found.window or due[key].source) else None)

    def _sources(
        self, due: Mapping[str, WaitingLabel], positions: Mapping[int, int], now: float
    ) -> dict[str, RecordPosition]:
        given = {key: each.source for key, each in due.items() if each.source}
        late = {
            each.origin.id: key
            for key, each in due.items()
            if each.origin.id is not None and not each.source and now > each.at + DIG_AFTER
        }
        known = self._fetcher.sources(late, positions) | self._recents.sources(late) if late else {}
        return (given if self._is_trainer() else {}) | {late[id_]: known[id_] for id_ in known}

    def _answer(self, key: str, found: LookupResult | None) -> None:
        self._tried_at[key] = time.time() - (0 if found else RESEND_AFTER - 1)
        if found:
            self._store.write_unfenced({found_key(key): found})
