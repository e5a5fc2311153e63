"""The field settings of known kinds of message. A flag that is given replaces its preset's."""

from dataclasses import replace
from typing import Any

from seshapelets_stream.decoding.settings import FieldSettings, Format, changed

_PRESETS: dict[str, dict[str, Any]] = {
    # OPC 10000-14, 7.2.5. The network message's header and the data set's are both optional.
    "opcua": {
        "each": "Messages.*.Payload.{name}|Payload.{name}|*.Payload.{name}",
        "where": ("MessageType!=ua-keepalive,ua-metadata,ua-status,ua-connection,ua-application",),
        "sensor_field": "{PublisherId}/{DataSetWriterName|DataSetWriterId}",
        "channel_field": "name",
        "values_field": ("Value.Body|Value|Body",),
        "ts_field": "SourceTimestamp|ServerTimestamp|Timestamp",
        "quality_field": "Status.Code|StatusCode.Code|Status.Symbol|StatusCode.Symbol"
        "|Status|StatusCode",
        "good_quality": (f"0..{2**30 - 1}", "good"),  # the top two bits are zero
    },
    "sitewise": {
        "each": "payload.values.*",
        "sensor_field": "assetId",
        "channel_field": "propertyId",
        "values_field": (
            "value.doubleValue|value.integerValue|value.booleanValue|value.stringValue",
        ),
        "quality_field": "quality",
    },
    "thingsboard": {
        "each": "{device}.*.values.{name}|{device}.*.{name}",
        "sensor_field": "device",
        "channel_field": "name",
    },
    # The user names the row's columns. `ts_ms` is when the connector ran, so it is not used.
    "debezium": {"each": "after", "where": ("op=c,r",)},
    # Of the document that formats/sparkplug.py builds.
    "sparkplug": {
        "each": "metrics.*",
        "where": ("type!=NCMD,DCMD,STATE,other",),
        "sensor_field": "{group}/{node}/{device}",
        "channel_field": "name",
        "values_field": ("value",),
        "quality_field": "quality",
    },
}


def with_preset(fields: FieldSettings, format: Format = "auto") -> FieldSettings:
    """Return the settings with those of their preset, or of Sparkplug, where they give none."""
    preset = _PRESETS.get("sparkplug" if format == "sparkplug" else fields.preset or "", {})
    given = changed(fields)
    if "where" in given and "where" in preset:
        own = {path for path, _, _ in fields.conditions}
        kept = [each for each in preset["where"] if each.split("=")[0].rstrip("!") not in own]
        given["where"] += tuple(kept)
    return replace(fields, **preset | given)
