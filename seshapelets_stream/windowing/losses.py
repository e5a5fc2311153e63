"""Words the losses of readings that are too large to be chance, each with its cause and flag."""

from collections.abc import Iterator, Mapping

MAX_LOST_SHARE = 0.2  # of the readings, by one cause; an outage now and then costs far less

# By kind: what happened, and what to do off a grid and on one.
_CAUSES = {
    "abandoned": (
        "are in no window, because a long silence or a jump in time came before it was full",
        "for on-change data, wild times or a backfill pass --interval, or else raise --max-gap",
        "raise --max-gap, or check --ts-field",
    ),
    "late": (
        "are older than their sensor's newest",
        "for a backfill or wild times pass --interval; if signals are mixed, see --sensor-field",
        "if signals are mixed, see --sensor-field; or else check --ts-field",
    ),
    "conflicting": (
        "were replaced by another value for the same channel and time",
        *2 * ["if several signals share a name, see --sensor-field and --channel-field"],
    ),
    "unreadable": (
        "hold no number",
        *2 * ["see --missing-value, or pick tags with --sensors or --channel-names"],
    ),
}


def bulk_losses(counts: Mapping[str, int], on_grid: bool) -> Iterator[str]:
    """Yield a sentence for each kind in `counts`, those of `ReadingCounts`, that is too common."""
    total = counts["taken"] + counts["unreadable"]
    if counts["filtered"] and not total:
        yield (
            f"All {counts['filtered']:,} values are left out; "
            "check --sensors, --channel-names, --tag-pattern and --where"
        )
    for kind, (what, *advice) in _CAUSES.items():
        if counts[kind] > MAX_LOST_SHARE * total:
            yield f"{min(counts[kind], total):,} of {total:,} readings {what}; {advice[on_grid]}"
