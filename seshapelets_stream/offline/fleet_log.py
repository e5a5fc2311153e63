"""A maintenance log, matched to a file's machines: which rows are whose, and which are faults."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.maintenance_log import LoggedSpan
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.span import Span, describe_time, sensor_matcher
from seshapelets_stream.messages.spelling import Spellings, comparable
from seshapelets_stream.offline.intervals import FOREVER
from seshapelets_stream.offline.machines import Machine

USUAL_NORMAL_LABELS = (
    *("normal", "healthy", "ok", "good", "nominal", "baseline", "no fault", "fault-free"),
    *("normal operation", "running", "idle", "off", "stopped", "standby"),
)
_MAX_LISTED = 3  # names or lines in a message


class FleetLog:
    """A log's rows, and the labels that are no fault. `name` is the log's, for messages."""

    def __init__(
        self, name: str, rows: Sequence[LoggedSpan], normal: Sequence[str], pattern: bool
    ) -> None:
        # The earliest spelling, so that a row after --learn-until cannot rename a class.
        spelled = Spellings(row.label for row in sorted(rows, key=lambda row: row.start))
        self.rows = [replace(row, label=spelled(row.label)) for row in rows]
        self.name, self.pattern, self.given_normal = name, pattern, tuple(normal)
        self._normal = {comparable(each) for each in (*USUAL_NORMAL_LABELS, *normal)}

    def is_fault(self, label: str | None) -> bool:
        return label is not None and comparable(label) not in self._normal

    def machines_of(self, row: LoggedSpan, names: Collection[str]) -> list[str]:
        """Return those of `names` that a row is about."""
        if Span.of(row.sensor, row.start, row.end, 0, self.pattern).is_pattern:
            return list(filter(sensor_matcher(row.sensor), names))
        return [row.sensor] if row.sensor in names else []

    def by_machine(self, names: Collection[str]) -> dict[str, list[LoggedSpan]]:
        """Return each machine's rows by their start. A row that repeats another is left out."""
        found: dict[str, dict[object, LoggedSpan]] = defaultdict(dict)
        for row in sorted(self.rows, key=lambda row: row.start):
            for name in self.machines_of(row, names):
                found[name].setdefault((row.start, row.end, row.label), row)
        return {name: list(found[name].values()) for name in names}

    def check(self, machines: dict[str, Machine], note: Callable[[str], None]) -> None:
        """Report the rows that meet no data, and which labels count as faults.

        Raises UserError if no row meets any, as when the names or the times are of another kind.
        """
        unknown, empty = [], []
        for row in self.rows:
            own = [machines[name] for name in self.machines_of(row, machines)]
            if not own:
                unknown.append(row)
            elif not any(each.touching(row.start, end_of(row)) for each in own):
                empty.append(row)
        if len(unknown) == len(self.rows):
            raise UserError(
                f"{self.name} names {_some(row.sensor for row in unknown)}, but the data has "
                f"{_some(machines)}; correct the log, or pass --sensor-field"
            )
        if len(unknown) + len(empty) == len(self.rows):
            raise UserError(
                f"no row of {self.name} has any data: line {empty[0].line} starts at "
                f"{describe_time(empty[0].start)}, and the data is {describe_extent(machines)}"
            )
        if unknown:
            note(
                f"{self.name} has {len(unknown):,} row(s) for machines that are not in the data, "
                f"which are not used: {_some(row.sensor for row in unknown)}"
            )
        if empty:
            note(
                f"{self.name} has {len(empty):,} row(s) with no data, first in line {empty[0].line}"
            )
        labels = dict.fromkeys(row.label for row in self.rows)
        for label in self.given_normal:
            if comparable(label) not in map(comparable, labels):
                note(f"{self.name} has no row with the --normal-label {short_repr(label)}")
        if faults := list(filter(self.is_fault, labels)):
            note(
                f"{self.name} has these faults: {_some(faults, 10)}; "
                "pass --normal-label for any that is not one"
            )


def end_of(row: LoggedSpan) -> int:
    return FOREVER if row.end is None else row.end


def extent(machines: Iterable[Machine]) -> tuple[int, int]:
    """Return the first and the last time of these machines' data."""
    firsts, lasts = zip(*((each.starts[0], each.ends[-1]) for each in machines), strict=True)
    return int(min(firsts)), int(max(lasts))


def describe_extent(machines: dict[str, Machine]) -> str:
    return "from {} to {}".format(*map(describe_time, extent(machines.values())))


def _some(names: Iterable[str], limit: int = _MAX_LISTED) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - limit:,} more" if len(distinct) > limit else ""
    return ", ".join(map(short_repr, distinct[:limit])) + more
