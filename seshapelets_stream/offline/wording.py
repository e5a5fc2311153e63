"""Words a backtest's figures, for the report and the terminal."""

from datetime import datetime, tzinfo

from seshapelets_stream.offline.scoring import DAY_MS, Outcome, Tally

# Each unit is used from this many milliseconds on, so that 90 min is not written as 1.5 h.
_UNITS = (("days", DAY_MS, 2 * DAY_MS), ("h", 3_600_000, 7_200_000), ("min", 60_000, 120_000))


def duration(ms: float) -> str:
    """Return a length of time in a unit that suits it.

    >>> duration(1500), duration(5_400_000), duration(400 * DAY_MS)
    ('1.5 s', '90 min', '400 days')
    """
    unit, size = next(((u, size) for u, size, least in _UNITS if ms >= least), ("s", 1000))
    return f"{ms / size:,.0f} {unit}" if ms >= 10 * size else f"{ms / size:.2g} {unit}"


def timing(delay: int) -> str:
    return f"{duration(abs(delay))} {'early' if delay < 0 else 'late'}" if delay else "at once"


def percent(share: float) -> str:
    """Return a share in whole percent, but never 0% or 100% for one that is only close to it."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def rate(value: float | None) -> str:
    if value is None:
        return "\N{EN DASH}"
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def clock(ts: int, zone: tzinfo, form: str = "%Y-%m-%d %H:%M") -> str:
    """Return a time in a zone, or its milliseconds if no calendar has it."""
    try:
        return datetime.fromtimestamp(ts / 1000, zone).strftime(form)
    except (ValueError, OverflowError, OSError):
        return str(ts)


def summary(total: Tally, held_out: bool) -> str:
    """Return a period's figures in one line."""
    found = f"{total.count(Outcome.FOUND):,} of {len(total.findings):,} logged faults found"
    if total.median_delay is not None:
        found += f" (median {timing(total.median_delay)})"
    if misnamed := total.count(Outcome.MISNAMED):
        found += f", {misnamed:,} more under another name"
    alarms = "no fault-free time in which to count false alarms"
    if total.fault_free:
        alarms = (
            f"{len(total.false_alarms):,} false alarm(s), {rate(total.false_alarm_rate)} a machine "
            f"and day; in alarm for {percent(total.in_alarm / total.fault_free)} of fault-free time"
        )
    return f"{'Held out' if held_out else 'Learned from, so no test'}: {found}; {alarms}"
