"""Influx line protocol, read into the shape that Telegraf's JSON has."""

import re
from typing import Any

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr

_NAME = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\[\s\S])*+"|[^,\s"]++'
_LINE = re.compile(
    rf"((?:[^\\, \n]|\\.)++)((?:,{_NAME}=(?:[^\\, \n]|\\.)++)*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?[0-9]{{1,19}}))?[ \r]*+(?:\n|\Z)"
)
_SKIPPED = re.compile(r"(?:\s|#.*)*+")
_TAG = re.compile(rf",({_NAME})=((?:[^\\, ]|\\.)++)")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_ESCAPE = re.compile(r"\\([,= \\])")
_NUMBER = re.compile(r"(-?[0-9]++)[iu]|([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)


def read_lines(data: bytes) -> list[dict[str, Any]]:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InvalidMessage(MessageFault.UNREADABLE, "the message is not UTF-8 text") from None
    metrics, at = [], 0
    while (skipped := _SKIPPED.match(text, at)) and (at := skipped.end()) < len(text):
        if (line := _LINE.match(text, at)) is None:
            start = short_repr(text[at : at + 80].partition("\n")[0])
            raise InvalidMessage(
                MessageFault.UNREADABLE, f"{start} is neither JSON nor Influx line protocol"
            )
        name, tags, fields, time = line.groups()
        metrics.append(
            {
                "name": _plain(name),
                "tags": {_plain(key): _plain(value) for key, value in _TAG.findall(tags)},
                "fields": {_plain(key): _value(value) for key, value in _FIELD.findall(fields)},
                "timestamp": None if time is None else int(time),
            }
        )
        at = line.end()
    return metrics


def _plain(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _value(text: str) -> float | bool | str:
    if number := _NUMBER.fullmatch(text):
        return float(number[1] or number[2])
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    if text not in _BOOLEANS:
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"{short_repr(text)} is no value of Influx line protocol"
        )
    return _BOOLEANS[text]
