"""Declares and checks settings, which are the fields of frozen dataclasses.

A setting is declared once, with `setting`. `cli/options.py` makes a flag, an environment variable
and a TOML key of it.
"""

import math
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from seshapelets_stream.errors import UserError

T = TypeVar("T")


@dataclass(frozen=True)
class SettingInfo:
    """A setting's help text and bounds, kept in its field's metadata under "about"."""

    help: str
    metavar: str | None = None
    minimum: float | None = None
    maximum: float | None = None
    secret: bool = False


def setting(
    default: T,
    help: str,
    metavar: str | None = None,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    secret: bool = False,
) -> T:
    """Declare a dataclass field as a setting.

    The bounds apply only if the class calls `check_bounds`. A secret is left out of `repr`.
    """
    about = SettingInfo(help, metavar, minimum, maximum, secret)
    return field(default=default, repr=not about.secret, metadata={"about": about})


def flag(name: str) -> str:
    """Return a setting's command-line flag, such as --max-gap for `max_gap`."""
    return "--" + name.replace("_", "-")


def check_bounds(settings: Any) -> None:
    """Raise UserError if a field of a settings dataclass is out of bounds, or not finite.

    A field that is None, or that declares no minimum, is not checked.
    """
    for each in fields(settings):
        about, value = each.metadata["about"], getattr(settings, each.name)
        if value is None or about.minimum is None:
            continue
        if not (math.isfinite(value) and about.minimum <= value <= (about.maximum or math.inf)):
            maximum = "" if about.maximum is None else f" and at most {about.maximum:g}"
            raise UserError(
                f"{flag(each.name)} must be at least {about.minimum:g}{maximum}, not {value}"
            )


def host_and_port(address: str, name: str, default_port: int | None = None) -> tuple[str, int]:
    """Split HOST:PORT, where an IPv6 host is in brackets.

    The port may be left out if there is a `default_port`. Raises UserError, which names the flag of
    the setting `name`.
    """
    host, colon, port = address.strip().rpartition(":")
    if default_port and (not colon or port.endswith("]")):
        host, port = address.strip(), str(default_port)
    if not (host and port.isascii() and port.isdigit() and int(port) < 2**16) or "/" in host:
        raise UserError(f"{flag(name)} must be HOST:PORT, not {address!r}")
    return host.strip("[]"), int(port)


def read_secret(value: str | None, path: Any, name: str) -> str | None:
    """Return a secret that is given directly as `value`, or in the file at `path`.

    They come from the settings `name` and `name`_file. Raises UserError if both are given, or if
    the file cannot be read.
    """
    if path is None:
        return value
    if value is not None:
        raise UserError(f"give {flag(name)} or {flag(name)}-file, not both")
    try:
        return str(path.read_text(encoding="utf-8-sig")).rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        why = getattr(error, "strerror", "it is not UTF-8 text")
        raise UserError(f"cannot read {flag(name)}-file {path}: {why}") from None
