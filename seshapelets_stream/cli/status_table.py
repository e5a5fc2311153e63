"""Renders a status as a table for the terminal.

Users' text is wrapped in `Text`, so that rich never reads it as markup.
"""

from collections import Counter
from collections.abc import Mapping

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from seshapelets_stream.messages.status import ClusterStatus, Status
from seshapelets_stream.terminal import printable


def status_view(
    status: Status, counted: str = "Windows", truths: Mapping[int, Counter[str]] | None = None
) -> Group:
    """Return a heading about the serving model, and a table of its clusters.

    `counted` is the heading of the column of window counts. `truths`, which the demo gives, counts
    the true labels of each cluster's windows, and adds a column.
    """
    labels = f"{status.labels} labels"
    if status.labels_waiting:
        labels += f", and {status.labels_waiting} waiting for their window"
    if status.model is None:
        return Group(Text(f"No model yet; {labels}. The first is fitted once windows arrive."))
    pinned = " (pinned)" if status.pinned else ""
    heading = f"Model {status.model}{pinned}: {status.shapelets} shapelets, "
    heading += f"fitted with {status.labels_in_model} of {labels}"
    if status.resampled:
        heading += (
            f"\nIt resamples {status.resampled:,} labelled or sampled window(s) to its "
            f"{status.points} points. If the sampling rate is the same, use --lengths keep"
        )
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in ("Cluster", "Label", "Labels", counted, "Share"):
        table.add_column(column, justify="left" if column == "Label" else "right")
    if truths is not None:
        table.add_column("What they really were")
    total = sum(cluster.windows for cluster in status.clusters) or 1
    for cluster in status.clusters:
        name = _unnamed(cluster) if cluster.label is None else _text(cluster.label)
        counts = (f"{cluster.labels:,}", f"{cluster.windows:,}", f"{cluster.windows / total:.0%}")
        truth = [] if truths is None else [_majority_label(truths.get(cluster.cluster))]
        table.add_row(str(cluster.cluster), name, *counts, *truth)
    return Group(Text(heading), table)


def _unnamed(cluster: ClusterStatus) -> Text:
    """Return what stands in for the name of a cluster that has none."""
    nearest = "" if cluster.likely is None else f" nearest to {printable(cluster.likely)}"
    return Text("(unnamed)", "yellow").append(" idle" if cluster.idle else nearest, "default")


def _majority_label(truths: Counter[str] | None) -> Text:
    """Return the most common true label, with its share."""
    if not truths:
        return Text("")
    [(label, count)] = truths.most_common(1)
    return _text(f"{count / truths.total():4.0%} {label}")


def _text(text: str) -> Text:
    return Text(printable(text))
