"""Declares a setting once. The command line makes a flag, a variable and a TOML key of it."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from seshapelets_stream.errors import UserError

T = TypeVar("T")


@dataclass(frozen=True)
class SettingInfo:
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
    about = SettingInfo(help, metavar, minimum, maximum, secret)
    return field(default=default, repr=not about.secret, metadata={"about": about})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_bounds(settings: Any) -> None:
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
    host, colon, port = address.strip().rpartition(":")
    if default_port and (not colon or port.endswith("]")):
        host, port = address.strip(), str(default_port)
    if not (host and port.isascii() and port.isdigit() and int(port) < 2**16) or "/" in host:
        raise UserError(f"{flag(name)} must be HOST:PORT, not {address!r}")
    return host.strip("[]"), int(port)


def read_secret(value: str | None, path: Any, name: str) -> str | None:
    """A secret given outright, or in the file named by the setting `name`_file."""
    if path is None:
        return value
    if value is not None:
        raise UserError(f"give {flag(name)} or {flag(name)}-file, not both")
    try:
        return str(path.read_text(encoding="utf-8-sig")).rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        why = getattr(error, "strerror", "it is not UTF-8 text")
        raise UserError(f"cannot read {flag(name)}-file {path}: {why}") from None
