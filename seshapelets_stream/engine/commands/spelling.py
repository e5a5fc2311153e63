"""Matches a name, as someone typed it, to the one that is already in use."""

from seshapelets_stream.messages.spelling import comparable
from seshapelets_stream.state.state import State


def names_in_use(state: State) -> list[str]:
    """Return the names of the clusters, the labels and the waiting labels, in that order."""
    labelled = (each.label for each in state.labels.values())
    waiting = (each.label for each in state.waiting.values())
    return list(dict.fromkeys((*state.registry.clusters, *labelled, *waiting)))


def existing_name(state: State, typed: str, besides: str | None = None) -> str:
    """Return the name in use that differs from `typed` only in case, spacing or Unicode form.

    That is `typed` itself if it is in use, or if no name is like it. The name `besides` is ignored.
    """
    names = names_in_use(state)
    if typed in names:
        return typed
    key = comparable(typed)
    return next((each for each in names if each != besides and comparable(each) == key), typed)
