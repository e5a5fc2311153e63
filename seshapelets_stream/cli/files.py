"""The command `seshapelets send`, which puts a data file on the topics."""

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli.data_files import (
    FILE_PANELS,
    File,
    LabelShare,
    open_with_progress,
)
from seshapelets_stream.cli.options import with_settings
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.files.settings import FileInput, FileSettings


@with_settings(**FILE_PANELS, connection="Kafka")
def send(
    file: File,
    layout: FileSettings,
    fields: FieldSettings,
    cut: CutSettings,
    connection: Connection,
    label_share: LabelShare = 0.0,
) -> None:
    """Put a file's windows on NAME.windows, and a share of its labels on NAME.control."""
    from seshapelets_stream.admin.send import send_examples

    with open_with_progress(file, FileInput(layout, fields, cut), label_share) as read:
        windows, labels = send_examples(connection, read, label_share)
    topics = connection.topics
    print(f"Sent {windows:,} windows to {topics.windows} and {labels:,} labels to {topics.control}")
