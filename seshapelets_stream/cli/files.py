"""`seshapelets send` and `seshapelets cluster`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli.options import with_settings
from seshapelets_stream.engine.settings import EngineSettings

File = Annotated[Path, typer.Argument(metavar="FILE", help="Windows, one a row.")]
LabelShare = Annotated[
    float,
    typer.Option(min=0, max=1, metavar="SHARE", help="Of each class's labels, to learn from."),
]


@with_settings(connection="Kafka")
def send(file: File, connection: Connection, label_share: LabelShare = 0.0) -> None:
    """Put a file's windows on NAME.windows, and a share of its labels on NAME.control."""
    from seshapelets_stream.daemon.sending import send_examples
    from seshapelets_stream.files.reading import read_examples

    windows, labels = send_examples(connection, lambda: read_examples(file), label_share)
    topics = connection.topics
    print(f"Sent {windows:,} windows to {topics.windows} and {labels:,} labels to {topics.control}")


@with_settings(engine="Learning")
def cluster(file: File, engine: EngineSettings, label_share: LabelShare = 0.0) -> None:
    """Cluster a file with no broker: one assignment a line on standard output."""
    from seshapelets_stream.files.agreement import Agreement
    from seshapelets_stream.files.clustering import assign_examples, learn_examples
    from seshapelets_stream.files.reading import read_examples
    from seshapelets_stream.messages.assignment import encode_assignment

    learned = learn_examples(engine, read_examples(file), label_share)
    agreement = Agreement()
    for assignment, held_back in assign_examples(learned, read_examples(file), label_share):
        sys.stdout.buffer.write(encode_assignment(assignment) + b"\n")
        agreement.add(held_back, assignment.cluster)
    if agreement:
        print(agreement, file=sys.stderr)
