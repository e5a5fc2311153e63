"""The whole engine in one object, with no broker: refreshes run in the caller's thread."""

from collections import deque
from collections.abc import Sequence

from seshapelets_stream.engine.refresh.fit import refresh
from seshapelets_stream.engine.refresh.job import RefreshFailure, RefreshOutcome
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.engine.serving.sampler import MIN_CHANCE, Sampler
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.commands import Action, Command, Origin
from seshapelets_stream.messages.events import Event
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import LookupResult, found_key
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import StateTransaction

KEPT_EVENTS = 10_000


class LocalEngine:
    """The caller keeps the clock: `now` is in seconds, and must not go back."""

    def __init__(self, settings: EngineSettings, least_chance: float = MIN_CHANCE) -> None:
        self.state, self.now = State(), 0.0
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        recents = WindowCache(settings.recent_windows)
        sampler = Sampler(settings.sample_size, settings.fit.seed, least_chance)
        self.observer = Observer(sampler, recents)
        self._trainer = Trainer(settings, recents.find, self.now)
        self._commands = 0

    def assign(self, windows: Sequence[Window]) -> list[Assignment]:
        """Learns nothing. There must be a model, and it must read these windows."""
        serving = self.state.serving
        if serving is None:
            raise ValueError("there is no model yet")
        return serving.assignments(windows, serving.predict(windows)) if windows else []

    def learn(self, windows: Sequence[Window]) -> None:
        serving = self.state.serving
        readable = serving and windows and all(map(serving.accepts, windows))
        predictions = serving.predict(windows) if serving and readable else None
        changes = self.observer.observe(self.state, windows, predictions, self.now)
        if self.state.waiting:
            by_id = {window.id: window for window in windows}
            for position, waiting in self.state.waiting.items():
                if waiting.origin.id in by_id:
                    changes[found_key(position)] = LookupResult(by_id[waiting.origin.id])
        self.state = self.state.after(changes)

    def command(self, action: Action) -> Event | None:
        """The answer, or None for a label that waits for its window."""
        self._commands += 1
        position = RecordPosition(0, self._commands)
        origin = Origin(type(action).__name__.lower(), getattr(action, "id", None), None, position)
        transaction = StateTransaction(self.state, self.now)
        self._trainer.apply_commands(transaction, [Command(origin, action)])
        self._commit(transaction)
        return next(
            (e for e in transaction.events if getattr(e, "command", None) == position), None
        )

    def tick(self, seconds: float = 0.0, insist: bool = False) -> None:
        """Let time pass, and refresh if that is due or if the caller insists."""
        self.now += seconds
        transaction = StateTransaction(self.state, self.now)
        self._trainer.apply_commands(transaction, [])
        if job := self._trainer.next_job(transaction.state, self.now, insist):
            outcome: RefreshOutcome
            try:
                outcome = refresh(job)
            except ValueError as error:
                outcome = RefreshFailure(str(error))
            self._trainer.finish_refresh(transaction, outcome)
        self._commit(transaction)

    def _commit(self, transaction: StateTransaction) -> None:
        self.state = transaction.state
        self.events.extend(transaction.events)
