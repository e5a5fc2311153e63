"""Groups a file's windows by machine, in order of time, and works out when each one has data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.offline.intervals import Intervals
from seshapelets_stream.offline.spool import WindowSpool
from seshapelets_stream.state.tracks import MIN_SILENCE_MS, SILENT_INTERVALS


@dataclass(frozen=True, eq=False)
class Machine:
    """One sensor's windows. Times are in milliseconds since 1970, and indexes are into `rows`."""

    name: str
    rows: Ints  # in the spool, in order of time
    starts: Ints  # the `ts` of each
    lasts: Ints  # the time of its last point, or its `ts` if the file does not show that
    interval: int  # the usual time from one window to the next

    @cached_property
    def length(self) -> int:
        """The usual time from a window's first point to its last."""
        return _median(self.lasts - self.starts)

    @cached_property
    def ends(self) -> Ints:
        """The time up to which each window speaks for the machine: the next one, or a silence."""
        silence = max(SILENT_INTERVALS * self.interval, MIN_SILENCE_MS)
        ends = np.maximum(self.lasts + 1, self.starts + self.interval)
        follows = np.flatnonzero(np.diff(self.starts) <= silence)
        ends[follows] = self.starts[follows + 1]
        return ends

    @cached_property
    def recorded(self) -> Intervals:
        """The time for which there is data."""
        return Intervals(self.starts, self.ends)

    def inside(self, start: int, end: int) -> range:
        """Return the indexes of the windows that lie wholly in a span."""
        return range(int(self.starts.searchsorted(start)), int(self._reached.searchsorted(end)))

    def mostly_inside(self, start: int, end: int) -> range:
        """Return the indexes of the windows whose middle is in a span."""
        return range(*self._middles.searchsorted([start, end]).tolist())

    def touching(self, start: int, end: int) -> range:
        """Return the indexes of the windows that speak for any part of a span."""
        found = range(*self.starts.searchsorted([start, end]).tolist())
        reaches = found.start > 0 and self.ends[found.start - 1] > start
        return range(found.start - int(reaches), found.stop)

    @cached_property
    def _reached(self) -> Ints:
        """`lasts` in ascending order, which a backfill's windows may break."""
        return np.maximum.accumulate(self.lasts)

    @cached_property
    def _middles(self) -> Ints:
        return np.maximum.accumulate((self.starts + self.lasts) // 2)


def find_machines(spool: WindowSpool, until: int | None = None) -> dict[str, Machine]:
    """Return the machines by name, in order, with only the windows that end before `until`.

    Nothing in the result depends on any other window.
    """
    times, lasts, codes = map(np.array, (spool.times, spool.lasts, spool.sensor_codes))
    order = np.lexsort((times, codes))
    order = order if until is None else order[lasts[order] < until]
    bounds = codes[order].searchsorted(np.arange(len(spool.sensors) + 1))
    rows = {name: order[bounds[n] : bounds[n + 1]] for name, n in sorted(spool.sensors.items())}
    steps = {name: _positive(np.diff(times[own])) for name, own in rows.items()}
    fleet_steps = np.concatenate([*steps.values(), np.zeros(0, np.int64)])
    usual = _median(fleet_steps) if len(fleet_steps) else 1
    machines = {}
    for name, own in rows.items():
        # A single step may as well be a gap, so it takes two to overrule a quicker fleet.
        known = steps[name] if len(steps[name]) > 1 else np.append(steps[name], usual)
        if len(own):
            machines[name] = Machine(name, own, times[own], lasts[own], _median(known))
    return machines


def rows_in_time_order(machines: dict[str, Machine]) -> Ints:
    """Return the spool's rows of all these machines by time, and then by machine."""
    rows = np.concatenate([each.rows for each in machines.values()])
    starts = np.concatenate([each.starts for each in machines.values()])
    return rows[np.argsort(starts, kind="stable")]


def _positive(steps: Ints) -> Ints:
    return steps[steps > 0]


def _median(steps: Ints) -> int:
    return int(np.quantile(steps, 0.5, method="lower"))
