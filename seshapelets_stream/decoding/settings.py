"""The settings that describe the input: its encoding, its fields, and the windowing of readings.

Creating one with invalid values raises UserError.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from seshapelets_stream.config import check_bounds, read_secret, setting
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages import limits

Format = Literal["auto", "json", "msgpack", "avro", "float32", "influx"]


@dataclass(frozen=True)
class FormatSettings:
    """The encoding of the records, and how to reach the schema registry for Avro."""

    format: Format = setting("auto", "How records are encoded. Only float32 must be named.")
    schema_registry: str | None = setting(None, "Where the schemas of Avro records are.", "URL")
    schema_registry_login: str | None = setting(
        None, "For basic authentication.", "USER:SECRET", secret=True
    )
    schema_registry_login_file: Path | None = setting(None, "A file that holds it.", "FILE")
    schema_registry_cafile: Path | None = setting(None, "Certificates to trust, as PEM.", "FILE")

    def __post_init__(self) -> None:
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

    def __post_init__(self) -> None:
        names = self.channels
        if "" in names or len(set(names)) < len(names) or len(names) > limits.MAX_CHANNELS:
            raise UserError(
                f"--values-field takes up to {limits.MAX_CHANNELS} different names, none empty"
            )

    @property
    def channels(self) -> tuple[str, ...]:
        """The sorted names that --values-field gives.

        A comma separates names unless a space follows it: "x,y" is two, and "Flow, l/min" is one.
        """
        parts = (re.split(r",(?! )", given) for given in self.values_field)
        return tuple(sorted(name for names in parts for name in names))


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

    def __post_init__(self) -> None:
        check_bounds(self)
        if self.window_size is None and (self.window_step or self.max_gap):
            raise UserError("--window-step and --max-gap need --window-size")


@dataclass(frozen=True)
class InputSettings:
    """All the settings that decide which windows come from a topic's records."""

    format: FormatSettings = field(default_factory=FormatSettings)
    fields: FieldSettings = field(default_factory=FieldSettings)
    cut: CutSettings = field(default_factory=CutSettings)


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
