"""Extracts readings from Telegraf's metrics, which have a name, tags, fields and a timestamp."""

from typing import Any

from seshapelets_stream.decoding.field_paths import Document, FieldPaths, find, missing_field_error
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.fields import read_microseconds, read_text
from seshapelets_stream.messages.reading import Reading, new_reading


def metrics_in(document: Document) -> list[Any] | None:
    """Return the metrics of a message that is one metric or a batch of them, or else None."""
    if _is_metric(document):
        return [document]
    batch = document.get("metrics")
    return batch if isinstance(batch, list) and all(map(_is_metric, batch)) else None


def read_metrics(metrics: list[Any], now: int, paths: FieldPaths) -> list[Reading]:
    """Return a reading for each metric that has any of the wanted fields.

    `now`, in microseconds, is the time of a metric that has none.
    """
    readings = []
    for metric in metrics:
        if values := metric_values(metric, paths):
            ts = paths.find_given(metric, "ts")
            time = now if ts is None else read_microseconds(ts, "timestamp")
            readings.append(new_reading(metric_sensor(metric, paths), time, ts is not None, values))
    return readings


def _is_metric(document: object) -> bool:
    return (
        isinstance(document, dict)
        and "name" in document
        and isinstance(document.get("fields"), dict)
    )


def metric_values(metric: Document, paths: FieldPaths) -> dict[str, object]:
    """Return the fields that --values-field names, or by default all the numeric ones."""
    fields = metric["fields"]
    if not paths.channels:
        return {name: value for name, value in fields.items() if type(value) in (float, int)}
    found = {name: find(fields, [name, name.removeprefix("fields.")]) for name in paths.channels}
    return {name: value for name, value in found.items() if value is not None}


def metric_sensor(metric: Document, paths: FieldPaths) -> object:
    """Return the sensor that --sensor-field names, or else Influx's series: name and all tags."""
    tags = metric.get("tags") or {}
    if not isinstance(tags, dict):
        raise InvalidMessage(MessageFault.WRONG_TYPE, "'tags' must be an object")
    if (path := paths.given.sensor_field) is None:
        pairs = [f"{read_text(key, 'tags')}={read_text(tags[key], 'tags')}" for key in tags]
        return ",".join([read_text(metric["name"], "name"), *sorted(pairs)])
    for node in (tags, metric):
        if (found := find(node, [path])) is not None:
            return found
    raise missing_field_error(tags, path, "--sensor-field")
