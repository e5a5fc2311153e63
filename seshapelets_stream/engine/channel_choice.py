"""Decides which channels a model reads, when the stream has windows with different ones.

The labels decide, and with no labels the majority of the sample does. The fit, the refresh policy
and every worker's hold apply this one rule to the shared state, so they agree.
"""

from collections.abc import Collection, Iterable
from functools import reduce

from seshapelets_stream.messages.window import UNNAMED, Channels
from seshapelets_stream.state.entries import LabelledWindow, SampledWindow
from seshapelets_stream.state.state import State

# Channels from this many times as many sensors win without having more windows in all, so that a
# stray sensor gains nothing by having been alone for a long time.
SENSOR_RATIO = 2
# The ratio of windows needed to replace the serving model's channels. Without a margin, two equally
# common kinds of signal would replace each other in turn.
WINDOW_RATIO = 1.2
# Windows that show which channels a stream has. Fewer may be a trial, or a stray sensor's.
SETTLED_WINDOWS = 25
SETTLED_RATIO = 3  # fewer will do if they are this many times the other channels' windows

_Group = list[SampledWindow]  # windows with the same channels


def layout_key(channels: Channels) -> Channels:
    """Return a key that is equal for any two sets of channels that match."""
    return UNNAMED if len(channels) == 1 else tuple(sorted(channels))


def choose_channels(
    labels: Iterable[LabelledWindow], sample: Iterable[SampledWindow], serving: Channels | None
) -> Channels | None:
    """Return the `layout_key` of the channels to fit, or None if there is no window at all.

    `serving` are the serving model's channels. All labels have the same channels.
    """
    if label := next(iter(labels), None):
        return layout_key(label.window.channels)
    groups, current = _by_layout(sample), serving and layout_key(serving)

    def winner(best: Channels, other: Channels) -> Channels:
        margin = WINDOW_RATIO if best == current else 1.0
        return other if _beats(groups[other], groups[best], margin) else best

    ordered = sorted(groups, key=lambda key: (key != current, key))
    return reduce(winner, ordered) if ordered else None


def wanted_channels(state: State, unsampled: Collection[SampledWindow] = ()) -> Channels | None:
    """Return `choose_channels` for the state, as if its sample also held `unsampled`."""
    serving = state.serving.version.channels if state.serving else None
    return choose_channels(state.labels.values(), [*state.sample.values(), *unsampled], serving)


def may_yet_win(sample: Iterable[SampledWindow], other: Channels, leader: Channels) -> bool:
    """Whether the sample has windows with the `other` channels, and it is too early to judge them.

    That is so if the leader rests on one sensor or few windows, and has sent little since they
    came. Both are a `layout_key`.
    """
    groups = _by_layout(sample)
    rivals, leading = groups.get(other, []), groups.get(leader, [])
    if not rivals or (_max_sensors(leading) > 1 and len(leading) >= SETTLED_WINDOWS):
        return False
    return _count_since(leading, rivals) < min(SETTLED_WINDOWS, SETTLED_RATIO * len(rivals))


def _beats(challenger: _Group, holder: _Group, margin: float) -> bool:
    """Whether the challenger is the majority, by sensors or else windows. The newer wins a tie."""
    for one, other in ((challenger, holder), (holder, challenger)):
        more_sensors = _n_sensors(one) >= SENSOR_RATIO * _max_sensors(other)
        if more_sensors and len(one) > _count_since(other, one):
            return one is challenger
    if len(challenger) < int(margin * len(holder)):
        return False
    sizes = [(len(group), max(each.at for each in group)) for group in (challenger, holder)]
    return sizes[0] > sizes[1]


def _by_layout(sample: Iterable[SampledWindow]) -> dict[Channels, _Group]:
    named: dict[Channels, _Group] = {}
    for each in sample:
        named.setdefault(each.window.channels, []).append(each)
    groups: dict[Channels, _Group] = {}
    for channels, group in named.items():
        groups.setdefault(layout_key(channels), []).extend(group)
    return groups


def _n_sensors(group: _Group) -> int:
    return len({each.window.sensor for each in group})


def _max_sensors(group: _Group) -> int:
    """As `_n_sensors`, but allowing that many windows with no sensor may be from many machines."""
    return _n_sensors(group) + sum(each.window.sensor is None for each in group) // SETTLED_WINDOWS


def _count_since(group: _Group, other: _Group) -> int:
    """Count the windows of `group` that were sampled since the first of `other`."""
    first = min(each.at for each in other)
    return sum(each.at >= first for each in group)
