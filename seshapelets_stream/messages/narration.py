"""Events as sentences, for logs, the terminal and the console."""

from seshapelets_stream.messages import events

_TRIGGERS = {
    "first": "the first windows",
    "command": "a refresh command",
    "labels": "changed labels",
    "settings": "changed settings",
    "drift": "drift",
    "follow_up": "more windows since the drift",
    "growth": "a larger sample",
    "interval": "the interval",
    "import": "an import",
}


def narrate(event: events.Event) -> str:
    match event:
        case events.Applied():
            return _applied(event) + (f", by {event.by}" if event.by else "")
        case events.Rejected():
            subject = "" if event.id is None else f" of {event.id}"
            return f"Rejected {event.op}{subject}: {event.reason}"
        case events.NewModel():
            return (
                f"Model {event.model}, after {_after(event)}: {_count(event.clusters, 'cluster')} "
                f"from {_count(event.labels, 'label')} and {_count(event.sample, 'window')}, "
                f"in {event.seconds:.1f} s{f'; {event.note}' if event.note else ''}"
            )
        case events.ModelRejected():
            return f"Rejected the model fitted after {_after(event)}: {event.reason}"
        case events.RefreshFailed():
            return f"The refresh after {_after(event)} failed: {event.reason}"
        case events.NewCluster():
            name = "unnamed" if event.label is None else repr(event.label)
            return f"New cluster {event.cluster}, {name}, of {_count(event.windows, 'window')}"
        case events.Drift():
            return f"Drift: {event.reason}"


def _applied(event: events.Applied) -> str:
    return {
        "label": f"Labelled {event.id} as {event.label!r}",
        "unlabel": f"Took back the label of {event.id}",
        "name": f"Named cluster {event.cluster} {event.label!r}",
        "rename": f"Renamed a label to {event.label!r}",
        "refresh": "Asked for a refresh",
        "pin": f"Pinned model {event.model}",
        "unpin": "Unpinned the model",
    }.get(event.op, f"Applied {event.op}")


def _after(event: events.RefreshEvent) -> str:
    return _TRIGGERS.get(event.trigger, event.trigger)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
