"""Plays windows and commands into an engine."""

import numpy as np

from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.commands import Label
from seshapelets_stream.messages.window import Window
from tests import signals


class Stream(LocalEngine):
    def __init__(self, **settings):
        super().__init__(EngineSettings(**{"sample_size": 400} | settings))
        self._made = 0

    def make(self, count, *kinds, change=None):
        made = signals.windows(count, kinds, self._made)
        self._made += count
        if change:
            made = [Window(w.id, w.sensor, 0, change(w.values), source=w.source) for w in made]
        return made

    def play(self, windows):
        """Twenty a second."""
        for start in range(0, len(windows), 20):
            self.learn(windows[start : start + 20])
            self.tick(1)
        return windows

    def teach(self, windows, label=None):
        for each in windows:
            self.command(Label(label or signals.kind_of(each.id), each.id, window=each))

    def settle(self):
        for _ in range(5):
            self.tick(1)

    def taught(self, *kinds, count=300, each=3):
        self.teach(self.make(each * len(kinds), *kinds))
        self.play(self.make(count, *kinds))
        self.tick(insist=True)
        return self

    def assigned(self, kind, change=None):
        """The cluster and label that nearly all fresh windows of this kind get."""
        found = [(a.cluster, a.label) for a in self.assign(self.make(100, kind, change=change))]
        commonest = max(found, key=found.count)
        assert found.count(commonest) >= 90, f"{kind} is split: {set(found)}"
        return commonest

    def told(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


def as_windows(values, prefix="w"):
    names = ("",) if values.ndim == 2 else tuple(f"axis-{n}" for n in range(values.shape[1]))
    return [
        Window(f"{prefix}-{row}", None, 0, np.atleast_2d(each), names)
        for row, each in enumerate(values)
    ]
