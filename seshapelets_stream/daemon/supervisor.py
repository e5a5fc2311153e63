"""A worker's threads: whether each makes progress, and stopping them together."""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from seshapelets_stream.broker.errors import Unreachable

log = logging.getLogger(__name__)


class Stopped(Exception):
    """Ends a wait because the worker is stopping."""


class Supervisor:
    def __init__(self, drain_timeout: float = 0.0) -> None:
        self.stopping = threading.Event()
        self.failure: BaseException | None = None
        self.broker_up = True
        self._drain_timeout = drain_timeout
        self._stop_at = float("inf")
        self._broker_missed_at = -float("inf")
        self._pulses: dict[str, float] = {}
        self._threads: list[threading.Thread] = []

    def stop(self) -> None:
        self._stop_at = min(self._stop_at, time.monotonic() + self._drain_timeout)
        self.stopping.set()

    def heartbeat(self) -> None:
        if (thread := threading.current_thread()) in self._threads:
            self._pulses[thread.name] = time.monotonic()

    def on_wait(self) -> None:
        """For each turn of a wait on Kafka. Raises Stopped once a stop has lost its patience."""
        self.heartbeat()
        if time.monotonic() >= self._stop_at:
            raise Stopped

    def probed(self, answered: bool) -> None:
        self.broker_up = answered
        if not answered:
            self._broker_missed_at = time.monotonic()

    def stuck(self, timeout: float) -> str | None:
        """The name of a loop that stands still although Kafka answers."""
        now = time.monotonic()
        if not self.broker_up or now - self._broker_missed_at < timeout:
            return None
        return next((name for name, at in list(self._pulses.items()) if now - at > timeout), None)

    def stack_of(self, name: str) -> str:
        """The calls that this loop is in, innermost first."""
        frames = sys._current_frames()
        frame = next((frames.get(t.ident or 0) for t in self._threads if t.name == name), None)
        calls = reversed(traceback.extract_stack(frame, 12)) if frame else ()
        return " < ".join(f"{c.name} ({Path(c.filename).name}:{c.lineno})" for c in calls)

    def spawn(self, name: str, run_once: Callable[[], None], pause: float = 0.0) -> None:
        """Call `run_once` until the worker stops. An outage is waited out; any other error stops it."""

        def loop() -> None:
            try:
                while not self.stopping.is_set():
                    self.heartbeat()
                    try:
                        run_once()
                    except Unreachable as error:
                        log.debug("%s: %s", name, error)
                        self.stopping.wait(0.5)
                    self.stopping.wait(pause)
            except Stopped:
                pass
            except BaseException as error:
                if not self.stopping.is_set():
                    self.failure = error
                self.stop()

        self._threads.append(threading.Thread(target=loop, name=name, daemon=True))
        self._threads[-1].start()

    def join(self, timeout: float, only: str | None = None) -> None:
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            if only in (None, thread.name):
                thread.join(max(0.0, deadline - time.monotonic()))
