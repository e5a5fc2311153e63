"""The whole engine in one object, with no broker: refreshes run in the caller's thread."""

from collections import deque
from collections.abc import Sequence

from seshapelets_stream.engine.refresh.fit import refresh
from seshapelets_stream.engine.refresh.job import Failure, Outcome
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.engine.serving.sampler import LEAST_CHANCE, Sampler
from seshapelets_stream.engine.serving.window_cache import Recents
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.commands import Action, Command, Origin
from seshapelets_stream.messages.events import Event
from seshapelets_stream.messages.record import Source
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import Found
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import Draft

KEPT_EVENTS = 10_000


class LocalEngine:
    """The caller keeps the clock: `now` is in seconds, and must not go back."""

    def __init__(self, settings: EngineSettings, least_chance: float = LEAST_CHANCE) -> None:
        self.state, self.now = State(), 0.0
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        recents = Recents(settings.recent_windows)
        sampler = Sampler(settings.sample_size, settings.fit.seed, least_chance)
        self.observer = Observer(sampler, recents)
        self._trainer = Trainer(settings, recents.find, self.now)
        self._commands = 0

    def assign(self, windows: Sequence[Window]) -> list[Assignment]:
        """Learns nothing. There must be a model, and it must read these windows."""
        serving = self.state.serving
        if serving is None:
            raise ValueError("there is no model yet")
        return serving.assignments(windows, serving.judge(windows)) if windows else []

    def learn(self, windows: Sequence[Window]) -> None:
        serving = self.state.serving
        readable = serving and windows and all(map(serving.reads, windows))
        verdicts = serving.judge(windows) if serving and readable else None
        changes = self.observer.observe(self.state, windows, verdicts, self.now)
        if self.state.waiting:
            by_id = {window.id: window for window in windows}
            for position, waiting in self.state.waiting.items():
                if waiting.origin.id in by_id:
                    changes[f"found/{position}"] = Found(by_id[waiting.origin.id])
        self.state = self.state.after(changes)

    def command(self, action: Action) -> Event | None:
        """The answer, or None for a label that waits for its window."""
        self._commands += 1
        position = Source(0, self._commands)
        origin = Origin(type(action).__name__.lower(), getattr(action, "id", None), None, position)
        draft = Draft(self.state, self.now)
        self._trainer.obey(draft, [Command(origin, action)])
        self._commit(draft)
        return next((e for e in draft.events if getattr(e, "command", None) == position), None)

    def tick(self, seconds: float = 0.0, insist: bool = False) -> None:
        """Let time pass, and refresh if that is due or if the caller insists."""
        self.now += seconds
        draft = Draft(self.state, self.now)
        self._trainer.obey(draft, [])
        if job := self._trainer.next_job(draft.state, self.now, insist):
            outcome: Outcome
            try:
                outcome = refresh(job)
            except ValueError as error:
                outcome = Failure(str(error))
            self._trainer.conclude(draft, outcome)
        self._commit(draft)

    def _commit(self, draft: Draft) -> None:
        self.state = draft.state
        self.events.extend(draft.events)
