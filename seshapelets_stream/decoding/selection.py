"""Splits a tag's name into sensor and channel, and says which of them are wanted."""

import fnmatch
import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from seshapelets_stream.errors import UserError

_PARTS = {"{sensor}": "(?P<sensor>.+)", "{channel}": "(?P<channel>.+)", "*": ".*?"}
_MAX_WILDCARDS = 3  # each multiplies the time that a name which does not match can take


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Compile a --tag-pattern, in which {sensor} takes as much as it can. Raises UserError."""
    parts = re.split(r"(\{[^{}]*\}|\*)", pattern)
    holes = parts[1::2]
    if holes.count("{sensor}") != 1 or holes.count("{channel}") > 1 or {*holes} - _PARTS.keys():
        raise UserError("--tag-pattern needs {sensor} once, and may have {channel} once, and *")
    if len(holes) > _MAX_WILDCARDS or "" in parts[2:-1:2]:
        raise UserError(
            f"--tag-pattern takes up to {_MAX_WILDCARDS} of {{sensor}}, {{channel}} and *, "
            "with text between them"
        )
    return re.compile("".join(_PARTS.get(each) or re.escape(each) for each in parts), re.DOTALL)


class Selection:
    """Applies --tag-pattern, --sensors and --channel-names to names. It is thread-safe.

    >>> Selection("{sensor}.{channel}", ["pump*"], []).split("pump3.amps", "")
    ('pump3', 'amps')
    """

    def __init__(
        self, pattern: str | None, sensors: Iterable[str], channels: Iterable[str]
    ) -> None:
        self._pattern = None if pattern is None else compile_pattern(pattern)
        # A bracket is common in a tag's name, so it is no wildcard here.
        globs = [fnmatch.translate(each.replace("[", "[[]")) for each in sensors]
        self._sensors = re.compile("|".join(globs)) if globs else None
        self.channels = frozenset(channels)
        self.split: Callable[[str, str], tuple[str, str] | None] = lru_cache(2**16)(self._split)

    def wants(self, channel: str) -> bool:
        return not self.channels or channel in self.channels

    def _split(self, sensor: str, channel: str) -> tuple[str, str] | None:
        """Return the sensor and channel, or None if the pattern or --sensors leaves it out.

        With a channel, the pattern sees SENSOR/CHANNEL, or the channel alone if there is no sensor.
        """
        if self._pattern:
            found = self._pattern.fullmatch("/".join(filter(None, (sensor, channel))))
            if found is None:
                return None
            sensor, channel = found["sensor"], found.groupdict().get("channel", "")
        return None if self._sensors and not self._sensors.match(sensor) else (sensor, channel)
