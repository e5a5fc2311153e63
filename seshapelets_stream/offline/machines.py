"""Groups a file's windows by machine, in order of time, and works out when each one has data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.offline.intervals import Intervals
from seshapelets_stream.offline.spool import WindowSpool
from seshapelets_stream.state.tracks import MIN_SILENCE_MS, SILENT_INTERVALS

# Of the usual interval. Windows that start further apart than this have a gap between them.
_MAX_JITTER = 2


@dataclass(frozen=True, eq=False)
class Machine:
    """One sensor's windows. Times are in milliseconds since 1970, and indexes are into `rows`."""

    name: str
    rows: Ints  # in the spool, in order of time
    starts: Ints  # the `ts` of each
    interval: int  # the usual time from one window to the next
    length: int  # of a window that was cut from readings; 0 for one that came whole

    @cached_property
    def ends(self) -> Ints:
        """The time up to which each window speaks for the machine: the next one, or a silence."""
        silence = max(SILENT_INTERVALS * self.interval, MIN_SILENCE_MS)
        ends = self.starts + max(self.length, self.interval)
        follows = np.flatnonzero(np.diff(self.starts) <= silence)
        ends[follows] = self.starts[follows + 1]
        return ends

    @cached_property
    def recorded(self) -> Intervals:
        """The time for which there is data."""
        return Intervals(self.starts, self.ends)

    def inside(self, start: int, end: int) -> range:
        """Return the indexes of the windows that lie wholly in a span."""
        return self._starting(start, end - max(self.length, 1) + 1)

    def mostly_inside(self, start: int, end: int) -> range:
        """Return the indexes of the windows whose middle is in a span."""
        return self._starting(start - self.length // 2, end - self.length // 2)

    def touching(self, start: int, end: int) -> range:
        """Return the indexes of the windows that speak for any part of a span."""
        found = self._starting(start, end)
        reaches = found.start > 0 and self.ends[found.start - 1] > start
        return range(found.start - int(reaches), found.stop)

    def _starting(self, start: int, end: int) -> range:
        return range(*self.starts.searchsorted([start, end]).tolist())


def find_machines(
    spool: WindowSpool, cut: CutSettings, until: int | None = None
) -> dict[str, Machine]:
    """Return the machines by name, in order, with only the windows that are complete by `until`.

    A window keeps only its first time, so its length is inferred from the time between windows.
    Nothing in the result depends on a window that starts at `until` or later.
    """
    times, codes = np.array(spool.times), np.array(spool.sensor_codes)
    order = np.lexsort((times, codes))
    order = order if until is None else order[times[order] < until]
    bounds = codes[order].searchsorted(np.arange(len(spool.sensors) + 1))
    rows = {name: order[bounds[n] : bounds[n + 1]] for name, n in sorted(spool.sensors.items())}
    steps = {name: _positive(np.diff(times[own])) for name, own in rows.items()}
    fleet_steps = np.concatenate([*steps.values(), np.zeros(0, np.int64)])
    usual = _median(fleet_steps) if len(fleet_steps) else 1
    steps_a_window = (
        cut.window_size / (cut.window_step or cut.window_size) if cut.window_size else 0
    )
    machines = {}
    for name, own in rows.items():
        # A single step may as well be a gap, so it takes two to overrule a quicker fleet.
        known = steps[name] if len(steps[name]) > 1 else np.append(steps[name], usual)
        interval = _median(known)
        if until is not None and steps_a_window:
            own = own[times[own] + steps_a_window * _longest_step(steps[name]) <= until]
        if len(own):
            machines[name] = Machine(
                name, own, times[own], interval, round(steps_a_window * interval)
            )
    return machines


def rows_in_time_order(machines: dict[str, Machine]) -> Ints:
    """Return the spool's rows of all these machines by time, and then by machine."""
    rows = np.concatenate([each.rows for each in machines.values()])
    starts = np.concatenate([each.starts for each in machines.values()])
    return rows[np.argsort(starts, kind="stable")]


def _longest_step(steps: Ints) -> float:
    """Return the longest step that is no gap. With none, a window may be of any length."""
    return float(steps[steps < _MAX_JITTER * _median(steps)].max()) if len(steps) else np.inf


def _positive(steps: Ints) -> Ints:
    return steps[steps > 0]


def _median(steps: Ints) -> int:
    return int(np.quantile(steps, 0.5, method="lower"))
