"""Chooses which of a file's arrays to read, by --values-field or where the choice is plain."""

import re
import shlex
from collections import defaultdict
from dataclasses import dataclass, field

from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.signals.roles import Roles, is_axis
from seshapelets_stream.files.signals.variables import (
    TreePath,
    Variable,
    Variables,
    find_path,
    listed,
)
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables.table import VALUES
from seshapelets_stream.files.unpacking import check_unpacked
from seshapelets_stream.files.window_size import MAX_WHOLE_POINTS, propose_size
from seshapelets_stream.messages import limits

# Signals are the plain choice if they have this many times the values of any others.
_PLAIN_RATIO = 4
_MAX_COMPARED = 10  # arrays that are read only to see whether they are times
_ROW_COUNTERS = ("index", "row", "no")
_RUN_NUMBER = re.compile(r"[A-Za-z]{0,2}\d{2,}_(?=.)")  # as in X105_DE_time, and new in each file


@dataclass
class Choice:
    """The arrays to read. Each part is a recording's channels by name, or one matrix."""

    parts: list[dict[str, Variable]]
    columns: list[str] = field(default_factory=list)  # of a matrix, where only some are wanted
    axes: list[Variable] = field(default_factory=list)  # that rise evenly, and so may be times
    others: list[Variable] = field(default_factory=list)  # left out without the user's say
    short: list[Variable] = field(default_factory=list)  # like the parts, but too short to be one


def choose(source: FileSource, variables: Variables, roles: Roles) -> Choice:
    """Return the signals to read. Raises UserError, which lists them, if there is no plain one."""
    arrays = [
        each
        for each in variables.all
        if each.kind == "number" and max(each.shape, default=0) >= limits.MIN_POINTS
    ]
    signals = [e for e in arrays if e.key not in _ROW_COUNTERS and not roles.describes(e)]
    fields = source.settings.fields
    given = fields.channels or split_names(fields.channel_names)
    if not (signals or (given and arrays)):
        found = variables.unreadable or [str(each) for each in variables.all if each.shape]
        raise UserError(
            f"{source.name} has no signal: no array of {limits.MIN_POINTS} or more numbers"
            + (f", only {listed(found)}" if found else "")
        )
    if given:
        choice = _given(source, arrays, signals, given)
        if fields.channels and fields.channel_names:
            choice.columns = list(split_names(fields.channel_names))
    else:
        choice = _plain(source, signals, roles)
    _add_short_parts(choice, variables, given)
    chosen = {each for part in choice.parts for each in part.values()}
    check_unpacked(source, 8 * sum(each.size for each in chosen))
    lengths = {length for each in chosen for length in each.shape}
    rest = [each for each in signals if each not in chosen]
    vectors = [each for each in rest if len(each.shape) == 1 and each.shape[0] in lengths]
    choice.axes = [each for each in vectors[: limits.MAX_CHANNELS] if is_axis(each.values)]
    if not given:
        described = [
            each
            for each in variables.all
            if len(each.shape) == 1
            and each.size in lengths
            and each.size >= limits.MIN_POINTS
            and each.key not in _ROW_COUNTERS
        ]
        choice.others = [e for e in dict.fromkeys(rest + described) if e not in chosen]
    return choice


def _add_short_parts(choice: Choice, variables: Variables, given: tuple[str, ...]) -> None:
    """Add the parts that are too short for a window, since they may be steps of one process."""
    first, several = choice.parts[0], len(choice.parts) > 1

    def kind(each: Variable) -> tuple[str, ...]:
        groups = (re.sub(r"\d+", "", name) for name in each.group if not name.isdecimal())
        return *groups, re.sub(r"\d+", "", each.name) if several and each.shape else each.name

    kinds = {kind(each) for each in first.values()}
    short = [
        each
        for each in variables.all
        if each.kind == "number"
        and max(each.shape, default=0) < limits.MIN_POINTS
        and kind(each) in kinds
    ]
    if given:
        short = [each for name in given for each in find_path(short, name)]
    if short and all(len(each.shape) == 1 for each in first.values()):
        parts = _parts([each for each in short if len(each.shape) == 1], None)
        choice.parts += [e for e in parts if e.keys() == first.keys() or len(e) == len(first) == 1]
        places = {each: place for place, each in enumerate(variables.all)}
        choice.parts.sort(key=lambda part: places[next(iter(part.values()))])
    choice.short = short


def _plain(source: FileSource, signals: list[Variable], roles: Roles) -> Choice:
    """Take the signals that make up most of the file, if they belong together."""
    families: dict[object, list[dict[str, Variable]]] = defaultdict(list)
    for part in _parts(signals, roles):
        first = next(iter(part.values()))
        names = tuple(part) if len(part) > 1 or first.group else re.sub(r"\d+", "", first.name)
        # Groups with the same names in them, or run1, run2, ..., are recordings of one kind.
        families[names, len(first.group), len(first.shape)].append(part)

    def size(parts: list[dict[str, Variable]]) -> int:
        return sum(each.size for part in parts for each in part.values())

    def is_times(part: dict[str, Variable]) -> bool:
        [first, *more] = part.values()
        check_unpacked(source, 8 * first.size)
        return not more and len(first.shape) == 1 and is_axis(first.values)

    ranked = sorted(families.values(), key=size, reverse=True)[:_MAX_COMPARED]
    without_times = [
        parts if len(parts) > _MAX_COMPARED else [each for each in parts if not is_times(each)]
        for parts in ranked
    ]
    best, *rivals = sorted(filter(None, without_times), key=size, reverse=True) or ranked
    if rivals and size(best) < _PLAIN_RATIO * size(rivals[0]):
        largest = max(best[0].values(), key=lambda each: each.size)
        example = f"--values-field {shlex.quote(largest.path)}"
        is_long = len(largest.shape) == 1 or max(largest.shape) > MAX_WHOLE_POINTS
        if is_long and not source.settings.cut.window_size:
            example += f" --window-size {propose_size(max(largest.shape), 1, roles.rate(largest))}"
        raise UserError(
            f"{source.name} has several signals: {listed(signals, 20)}; "
            f"pick one or more, as with {example}"
        )
    # As in a table, what is beside a `value` describes it, as a historian's quality flags do.
    return Choice(
        [{name: e for name, e in part.items() if e.key in VALUES} or part for part in best]
    )


def _given(
    source: FileSource, arrays: list[Variable], signals: list[Variable], given: tuple[str, ...]
) -> Choice:
    """Take the signals that a flag names. A matrix's column is NAME.N, or N or its name alone."""
    matches: list[list[Variable]] = []
    columns: list[str] = []
    matrices = [each for each in signals if len(each.shape) > 1]
    for name in given:
        found = find_path(signals, name) or find_path(arrays, name)
        if not found and name.isdecimal() and not matrices and 0 < int(name) <= len(signals):
            found = [signals[int(name) - 1]]
        if not found:
            outer, _, column = name.rpartition(".")
            found = find_path(matrices, outer) if outer else matrices
            if not found or (not outer and len({each.name for each in found}) > 1):
                flag = "--values-field" if source.settings.fields.channels else "--channel-names"
                raise UserError(f"{flag}: {source.name} has no {name!r} among {listed(arrays, 20)}")
            columns.append(column)
        matches.append(found)
    chosen = list(dict.fromkeys(each for found in matches for each in found))
    if len(chosen) > 1 and all(len(found) == 1 for found in matches):
        parts = [_by_name(chosen)]
    else:
        parts = _parts(chosen, None)
    for part in parts:
        unequal = len({each.shape for each in part.values()}) > 1
        differs = part.keys() != parts[0].keys() and len(part) + len(parts[0]) > 2
        if unequal or differs or (len(part) < len(given) and not columns):
            raise UserError(
                f"{source.name}: the channels of a window must be equally long, unlike "
                f"{listed(chosen)}; name fewer with --values-field"
            )
    return Choice(parts, columns)


def _parts(signals: list[Variable], roles: Roles | None) -> list[dict[str, Variable]]:
    """Gather the vectors of one group, length and rate as channels. A matrix stays alone."""
    together: dict[tuple[TreePath, object], list[Variable]] = defaultdict(list)
    for each in signals:
        alike = each.shape if len(each.shape) == 1 else each
        together[each.group, alike].append(each)
    parts: list[dict[str, Variable]] = []
    for found in together.values():
        if len(found) > limits.MAX_CHANNELS:
            parts += [{"": each} for each in found]
            continue
        by_rate: dict[float | None, list[Variable]] = defaultdict(list)
        for each in found:
            by_rate[roles.rate(each) if roles and len(found) > 1 else None].append(each)
        parts += map(_by_name, by_rate.values())
    return parts


def _by_name(channels: list[Variable]) -> dict[str, Variable]:
    """Name channels as the file does, by their whole paths if that alone tells them apart."""
    names = [each.name for each in channels]
    prefixes = {found and found[0] for found in map(_RUN_NUMBER.match, names)}
    if len(prefixes) == 1 and (prefix := prefixes.pop()):
        names = [name.removeprefix(prefix) for name in names]
    if len(set(names)) < len(names):
        names = [each.path for each in channels]
    return dict(zip(names, channels, strict=True))
