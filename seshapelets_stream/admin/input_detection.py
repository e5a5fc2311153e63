"""Searches for input settings that make better windows of some records than the given ones.

The doctor uses it. Each guess builds on the trial of the one before, from the format to the grid.
Settings are suggested only after they have been tried, and are ranked by their problems.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from seshapelets_stream.admin.detection.layout import Layout, find_layout
from seshapelets_stream.admin.detection.problems import find_problems
from seshapelets_stream.admin.detection.signals import find_markers
from seshapelets_stream.admin.detection.tags import with_pattern, with_selection
from seshapelets_stream.admin.detection.timing import with_grid
from seshapelets_stream.admin.detection.trial import DecodingTrial, try_settings
from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.settings import FieldSettings, InputSettings, changed
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.limits import MIN_POINTS
from seshapelets_stream.messages.record import Record

__all__ = ["SUGGESTED_WINDOW_SIZE", "DecodingTrial", "find_better_settings", "try_settings"]

# Readings in a window, as a starting point. Long enough to have a shape, and short enough that the
# records that the doctor reads can fill one.
SUGGESTED_WINDOW_SIZE = 64


def find_better_settings(
    records: Sequence[Record],
    given: DecodingTrial,
    schemas: Schemas | None,
    layout: Layout | None = None,
) -> DecodingTrial | None:
    """Return the trial with the lightest problems, if they are lighter than those of `given`.

    Among equals the earlier wins, which keeps more of the given settings and adds fewer.
    """
    found = layout or find_layout(records, given.settings.format.format, schemas)
    trials = {given.settings: given}

    def run(settings: InputSettings) -> DecodingTrial:
        if settings not in trials:
            trials[settings] = try_settings(records, settings, schemas)
        return trials[settings]

    best, least = given, _weight(given, found)
    for start in _starts(given.settings, found):
        with suppress(UserError):  # a guess that the settings do not allow
            for trial in _refinements(start(), found, run) if least else ():
                if (weight := _weight(trial, found)) < least:
                    best, least = trial, weight
                if not least:
                    break
    return None if best is given else best


def _weight(trial: DecodingTrial, layout: Layout) -> float:
    return sum(each.weight for each in find_problems(trial, layout))


def _starts(given: InputSettings, layout: Layout) -> Iterator[Callable[[], InputSettings]]:
    """Yield the settings to refine: the given fields, those with the guessed, and the guessed."""
    own = changed(given.fields)
    kept = {name: own[name] for name in ("sensors", "where") if name in own}
    format = replace(given.format, format=layout.format)
    sized = replace(given.cut, window_size=given.cut.window_size or SUGGESTED_WINDOW_SIZE)
    guesses: list[dict[str, Any]] = [changed(layout.fields) | own, changed(layout.fields) | kept]
    # A quality or a marker costs nothing to name, but a path that the user left out may be wrong.
    for fields in (own, *guesses, kept):
        for cut in dict.fromkeys((given.cut, sized)):
            yield lambda f=fields, c=cut: InputSettings(format, FieldSettings(**f), c)  # type: ignore[misc]


def _refinements(
    settings: InputSettings, layout: Layout, run: Callable[[InputSettings], DecodingTrial]
) -> Iterator[DecodingTrial]:
    """Yield the trial of these settings, and then one with each further guess added."""
    yield (trial := run(settings))
    size, length = settings.cut.window_size, layout.roles.length
    if not trial.readings and trial.decoded.windows:
        length = trial.decoded.windows[-1].values.shape[1]
    joins = bool(size and length and length != size and (length < MIN_POINTS or not trial.readings))
    if joins and not settings.cut.interval:
        # Any interval shows the blocks' times, from which the right one follows.
        trial = run(replace(settings, cut=replace(settings.cut, interval=1.0, max_gap=None)))
        cut = with_grid(trial, layout.roles.rate)
        yield (trial := run(replace(settings, cut=cut)))
    for guess in (
        with_pattern,
        _with_markers,
        lambda t: with_selection(t, layout.roles.has_text_tags),
    ):
        yield (trial := run(replace(trial.settings, fields=guess(trial))))
    if trial.readings and not joins:
        yield run(replace(trial.settings, cut=with_grid(trial)))


def _with_markers(trial: DecodingTrial) -> FieldSettings:
    fields = trial.settings.fields
    found = [repr(each).removesuffix(".0") for each in find_markers(trial.values.values())]
    return replace(fields, missing_value=(*fields.missing_value, *found))
