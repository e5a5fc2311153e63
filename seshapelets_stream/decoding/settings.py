"""The settings that describe the input: its encoding, its fields, and the windowing of readings.

Creating one with invalid values raises UserError.
"""

import re
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from seshapelets_stream.config import check_bounds, flag, read_secret, setting
from seshapelets_stream.decoding.selection import compile_pattern
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages import limits

Format = Literal[
    "auto", "json", "msgpack", "avro", "float32", "influx", "raw", "protobuf", "sparkplug"
]
Preset = Literal["opcua", "sitewise", "thingsboard", "debezium"]

_SAMPLE_TYPE = re.compile(r"(u?int(?:8|16|32)|float(?:32|64))(be)?")
_CONDITION = re.compile(r"([^=!]+)(!?)=(.*)", re.DOTALL)
# Intervals of silence that a grid fills, unless --max-gap is set; as many as end a stretch.
DEFAULT_GAP_INTERVALS = 10


@dataclass(frozen=True)
class FormatSettings:
    """The encoding of the records, and where the schemas of Avro and Protobuf are."""

    format: Format = setting(
        "auto", "How records are encoded. Only float32, raw and sparkplug must be named.", "NAME"
    )
    schema_registry: str | None = setting(
        None, "Where the schemas of Avro or Protobuf records are.", "URL"
    )
    schema_registry_login: str | None = setting(
        None, "For basic authentication.", "USER:SECRET", secret=True
    )
    schema_registry_login_file: Path | None = setting(None, "A file that holds it.", "FILE")
    schema_registry_cafile: Path | None = setting(None, "Certificates to trust, as PEM.", "FILE")
    proto_descriptor: Path | None = setting(
        None, "Protobuf's types, from protoc --include_imports --descriptor_set_out.", "FILE"
    )
    proto_message: str | None = setting(None, "The records' type in that file.", "NAME")

    def __post_init__(self) -> None:
        if self.format == "protobuf" and not (self.schema_registry or self.proto_descriptor):
            raise UserError("--format protobuf needs --schema-registry or --proto-descriptor")
        if self.proto_descriptor and (self.format != "protobuf" or self.schema_registry):
            raise UserError("--proto-descriptor needs --format protobuf, and no --schema-registry")
        if self.proto_message and not self.proto_descriptor:
            raise UserError("--proto-message needs --proto-descriptor")
        if self.schema_registry is not None:
            _check_url(self.schema_registry)
        elif self.format == "avro":
            raise UserError("--format avro needs --schema-registry")
        if (login := self.login) is not None and ":" not in login:
            raise UserError("--schema-registry-login must be USER:SECRET")

    @property
    def login(self) -> str | None:
        """The registry's USER:SECRET, if any. If it is in a file, each access reads the file."""
        given, path = self.schema_registry_login, self.schema_registry_login_file
        return read_secret(given, path, "schema_registry_login")


@dataclass(frozen=True)
class FieldSettings:
    """Where the values, sensor, time and id are: a dotted path in a message, or a file's column."""

    values_field: tuple[str, ...] = setting(
        (), "Where the values are, such as body.rms. Repeat it for more channels.", "PATH"
    )
    sensor_field: str | None = setting(None, "Where the sensor's name is.", "PATH")
    ts_field: str | None = setting(None, "Where the time is.", "PATH")
    id_field: str | None = setting(None, "Where a window's id is.", "PATH")
    channel_field: str | None = setting(None, "Where the name of a value's channel is.", "PATH")
    each: str | None = setting(
        None, "Where a message's entries are: * runs over a list, {name} over a map.", "PATH"
    )
    preset: Preset | None = setting(None, "The paths of a known kind of message.")
    where: tuple[str, ...] = setting(
        (), "Read only what has one of these values; with != what has none.", "PATH=A,B"
    )
    tag_pattern: str | None = setting(
        None, "Splits a name such as pump3.amps: {sensor}.{channel}.", "PATTERN"
    )
    sensors: tuple[str, ...] = setting((), "Read only these; * stands for any text.", "NAMES")
    channel_names: tuple[str, ...] = setting(
        (), "Read only these channels. Every window must have them all.", "NAMES"
    )
    quality_field: str | None = setting(
        None, "Where a value's quality is. A value that is not good is a gap.", "PATH"
    )
    good_quality: tuple[str, ...] = setting(
        (), "Such as 0 or 192..255. By default true, Good, OK and 192..255.", "VALUES"
    )
    missing_value: tuple[str, ...] = setting(
        (), "A marker for no value, such as -9999, which becomes a gap.", "VALUE"
    )
    sample_type: str | None = setting(
        None, "Of values packed as bytes or Base64: int16, int32, float32, int16be, ...", "TYPE"
    )
    decimal_scale: int | None = setting(
        None, "Values are decimals in Base64 with this many places.", "N", minimum=0, maximum=38
    )

    def __post_init__(self) -> None:
        check_bounds(self)
        for name in ("values_field", "channel_names"):
            names = split_names(getattr(self, name))
            if "" in names or len(set(names)) < len(names) or len(names) > limits.MAX_CHANNELS:
                raise UserError(
                    f"{flag(name)} takes up to {limits.MAX_CHANNELS} different names, none empty"
                )
        if self.sample_type is not None and not _SAMPLE_TYPE.fullmatch(self.sample_type):
            raise UserError(
                "--sample-type must be int8, int16 or int32, one of those with a u before it, "
                "float32 or float64; add be for big-endian"
            )
        if self.sample_type and self.decimal_scale is not None:
            raise UserError("give --sample-type or --decimal-scale, not both")
        if not all(map(_CONDITION.fullmatch, self.where)):
            raise UserError("--where takes PATH=VALUES or PATH!=VALUES, such as op=c,r")
        if self.good_quality and not (self.quality_field or self.preset):
            raise UserError("--good-quality needs --quality-field")
        if self.good_quality:
            from seshapelets_stream.decoding.quality import read_good_values  # loads numpy

            read_good_values(split_names(self.good_quality))
        if self.tag_pattern is not None:
            compile_pattern(self.tag_pattern)

    @property
    def is_mapped(self) -> bool:
        """Whether any setting goes beyond the four plain paths, and so needs the mapping."""
        composed = any("{" in (path or "") for path in (self.sensor_field, self.id_field))
        return composed or bool(changed(self).keys() - PLAIN_FIELDS)

    @property
    def conditions(self) -> list[tuple[str, bool, tuple[str, ...]]]:
        """For each --where: its path, whether a match is wanted, and the values."""
        found = filter(None, map(_CONDITION.fullmatch, self.where))
        return [(each[1], not each[2], split_names((each[3],))) for each in found]

    @property
    def required_channels(self) -> tuple[str, ...]:
        """The sorted channels that every window must have; none if the messages decide."""
        if self.channel_names:
            return split_names(self.channel_names)
        renamed = self.channel_field or self.preset or "{channel}" in (self.tag_pattern or "")
        return () if renamed else self.channels

    @property
    def channels(self) -> tuple[str, ...]:
        """The sorted names that --values-field gives."""
        return split_names(self.values_field)


PLAIN_FIELDS = frozenset(("values_field", "sensor_field", "ts_field", "id_field"))


@dataclass(frozen=True)
class CutSettings:
    """How single readings are cut into windows. With no `window_size`, the input is windows."""

    window_size: int | None = setting(
        None,
        "Take single readings, and cut each sensor's into windows of this many.",
        "N",
        minimum=limits.MIN_POINTS,
        maximum=limits.MAX_VALUES,
    )
    window_step: int | None = setting(
        None,
        "Readings from one window's start to the next. By default the size.",
        "N",
        minimum=1,
        maximum=limits.MAX_VALUES,
    )
    max_gap: float | None = setting(
        None,
        "No window spans a longer silence. By default ten of the sensor's usual intervals.",
        "SECONDS",
        minimum=1e-6,
        maximum=1e9,
    )
    sensor_timeout: float = setting(
        86_400.0,
        "A sensor that is silent for this long is forgotten, with its half-filled window.",
        "SECONDS",
        minimum=0.1,
        maximum=1e9,
    )
    interval: float | None = setting(
        None,
        "Put readings on a grid with this time between its points.",
        "SECONDS",
        minimum=2e-6,
        maximum=1e7,
    )
    fill: tuple[str, ...] = setting(
        (),
        "On a grid: linear, the default but for Sparkplug, or hold. CHANNEL=hold is for one.",
        "HOW",
    )

    def __post_init__(self) -> None:
        check_bounds(self)
        if self.window_size is None and (self.window_step or self.max_gap):
            raise UserError("--window-step and --max-gap need --window-size")
        if self.window_size is None and self.interval:
            raise UserError("--interval needs --window-size")
        if self.fill and not self.interval:
            raise UserError("--fill needs --interval")
        if not {*self.fills.values()} <= {"linear", "hold"}:
            raise UserError("--fill takes linear or hold, or CHANNEL=linear or CHANNEL=hold")
        if self.interval and not 1 <= self.gap_points <= self.max_gap_points:
            raise UserError(
                f"with this --interval, --max-gap must be from {self.interval:g} "
                f"to {int(self.max_gap_points) * self.interval:g}"
            )

    @property
    def max_gap_points(self) -> float:
        """The limit on `gap_points`. It is lower where windows overlap, as points then repeat."""
        assert self.window_size is not None
        share = min(1, (self.window_step or self.window_size) / self.window_size)
        return max(limits.MAX_FILLED_POINTS * share, 100)

    @property
    def fills(self) -> dict[str | None, str]:
        """How each channel that --fill names is filled. The key None is for all the others."""
        pairs = (each.rpartition("=") for each in split_names(self.fill))
        return {None: "linear"} | {name if sign else None: how for name, sign, how in pairs}

    @property
    def interval_us(self) -> Fraction:
        """The grid's interval in microseconds. It is exact, since 25.6 kHz is no whole number."""
        return Fraction(str(self.interval)) * 10**6

    @property
    def gap_points(self) -> int:
        """The most intervals between two readings of a channel that a grid fills."""
        if self.max_gap is None:
            return DEFAULT_GAP_INTERVALS
        return int(Fraction(str(self.max_gap)) * 10**6 / self.interval_us)


@dataclass(frozen=True)
class InputSettings:
    """All the settings that decide which windows come from a topic's records."""

    format: FormatSettings = field(default_factory=FormatSettings)
    fields: FieldSettings = field(default_factory=FieldSettings)
    cut: CutSettings = field(default_factory=CutSettings)

    def __post_init__(self) -> None:
        if self.format.format == "raw" and not self.fields.sample_type:
            raise UserError("--format raw needs --sample-type")
        if self.format.format == "sparkplug" and not self.cut.window_size:
            raise UserError("--format sparkplug needs --window-size")
        if self.format.format == "sparkplug" and self.cut.interval and not self.cut.fill:
            # It sends only changes, so interpolation would invent ramps.
            object.__setattr__(self, "cut", replace(self.cut, fill=("hold",)))


def split_names(given: tuple[str, ...]) -> tuple[str, ...]:
    """Return the sorted names in a repeatable flag.

    A comma separates names unless a space follows it: "x,y" is two, and "Flow, l/min" is one.
    """
    return tuple(sorted(name for each in given for name in re.split(r",(?! )", each)))


def changed(settings: Any) -> dict[str, Any]:
    """Return the fields of a settings class that differ from their defaults."""
    given = {each.name: (getattr(settings, each.name), each.default) for each in fields(settings)}
    return {name: value for name, (value, default) in given.items() if value != default}


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not (valid and url.isascii() and url.isprintable()) or " " in url:
        raise UserError("--schema-registry must be a URL such as http://registry:8081")
    if "@" in parts.netloc:
        raise UserError("put the login of --schema-registry in --schema-registry-login-file")
