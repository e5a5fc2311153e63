"""Parses Influx line protocol into metrics of the same shape as Telegraf's JSON."""

import re
from typing import Any

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr

_NAME = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\[\s\S])*+"|[^,\s"]++'
# The groups are the measurement, the tags, the fields and the optional time. The possessive
# quantifiers prevent backtracking on malformed input.
_LINE = re.compile(
    rf"((?:[^\\, \n]|\\.)++)((?:,{_NAME}=(?:[^\\, \n]|\\.)++)*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?[0-9]{{1,19}}))?[ \r]*+(?:\n|\Z)"
)
_SKIPPED = re.compile(r"(?:\s|#.*)*+")  # blank lines and comments
_TAG = re.compile(rf",({_NAME})=((?:[^\\, ]|\\.)++)")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_ESCAPE = re.compile(r"\\([,= \\])")
_NUMBER = re.compile(r"(-?[0-9]++)[iu]|([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)


def read_lines(data: bytes) -> list[dict[str, Any]]:
    """Return each line's name, tags, fields and timestamp. One bad line raises InvalidMessage."""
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
                "name": _unescape(name),
                "tags": {_unescape(key): _unescape(value) for key, value in _TAG.findall(tags)},
                "fields": {
                    _unescape(key): _field_value(value) for key, value in _FIELD.findall(fields)
                },
                "timestamp": None if time is None else int(time),
            }
        )
        at = line.end()
    return metrics


def _unescape(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _field_value(text: str) -> float | bool | str:
    if number := _NUMBER.fullmatch(text):
        return float(number[1] or number[2])
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    if text not in _BOOLEANS:
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"{short_repr(text)} is no value of Influx line protocol"
        )
    return _BOOLEANS[text]
