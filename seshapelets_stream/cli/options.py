"""Turns the fields of the settings classes into flags, SESHAPELETS_* variables and TOML keys."""

import dataclasses
import difflib
import inspect
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from seshapelets_stream.config import flag
from seshapelets_stream.errors import UserError

PREFIX = "SESHAPELETS_"
# The settings of all commands by name, since one TOML file serves them all.
FIELDS: dict[str, dataclasses.Field[Any]] = {}

Command = Callable[..., None]


def with_settings(**panels: str) -> Callable[[Command], Command]:
    """Decorate a command so that its settings parameters become one option for each field.

    Each keyword names a parameter whose type is a settings class, and gives the title of its help
    panel. The command receives instances of those classes, and also gains --config. Fields of
    one name in two classes share an option.
    """

    def decorate(command: Command) -> Command:
        own = dict(inspect.signature(command).parameters)
        classes = {name: own.pop(name).annotation for name in panels}
        fields = {name: dataclasses.fields(kind) for name, kind in classes.items()}
        FIELDS.update({field.name: field for each in fields.values() for field in each})

        @wraps(command)
        def expanded(config: Path | None, **values: Any) -> None:
            built = {}
            for name, kind in classes.items():
                given = {field.name: values[field.name] for field in fields[name]}
                built[name] = kind(
                    **{k: _tuple_if_list(v) for k, v in given.items() if v is not None}
                )
            command(**{name: values[name] for name in own if name in values}, **built)

        options = {
            each.name: _option(each, panels[name]) for name in panels for each in fields[name]
        }
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own.values()]
        parameters += [_CONFIG, *options.values()]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in parameters}
        return expanded

    return decorate


def set_options(context: typer.Context) -> tuple[set[str], set[str]]:
    """Return the names of the options that the user set in any way, and of those typed as flags."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    given = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
    typed = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    return given, typed


def _tuple_if_list(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _option(field: dataclasses.Field[Any], panel: str) -> inspect.Parameter:
    """Build the parameter from which typer makes one setting's flag and variable."""
    about, repeatable = field.metadata["about"], field.default == ()
    option = typer.Option(
        flag(field.name) + (f"/--no-{flag(field.name)[2:]}" if field.type is bool else ""),
        help=about.help,
        metavar=about.metavar,
        envvar=PREFIX + field.name.upper(),
        show_envvar=False,
        show_default=field.default not in (None, (), False),
        rich_help_panel=panel,
    )
    kind = list[str] | None if repeatable else field.type
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if repeatable else field.default,
        annotation=Annotated[kind, option],
    )


def _load_config(context: typer.Context, path: Path | None) -> Path | None:
    """Make a TOML file's values the options' defaults, so that flags and variables win.

    Raises UserError for an unreadable file or an unknown key.
    """
    if path is None:
        return None
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UserError(f"cannot read --config {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UserError(f"--config {path} is not UTF-8 text, as TOML must be") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"--config {path} is not TOML: {error}") from None
    context.default_map = {}
    for key, value in document.items():
        name = key.replace("-", "_").lower()
        if name not in FIELDS:
            close = difflib.get_close_matches(name, FIELDS, 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise UserError(f"--config {path}: there is no setting {key!r}{hint}")
        context.default_map[name] = _as_flag_text(value, many=FIELDS[name].default == ())
    return path


def _as_flag_text(value: Any, many: bool) -> str | list[str]:
    """Convert a TOML value to the text that a flag would take, so that one parser checks both."""
    if isinstance(value, dict):
        value = [f"{key}={_as_flag_text(each, False)}" for key, each in value.items()]
    if isinstance(value, list):
        return [str(each) for each in value] if many else ",".join(map(str, value))
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return [text] if many else text


_CONFIG = inspect.Parameter(
    "config",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help=f"Settings as TOML. A flag beats a {PREFIX}* variable, which beats this file.",
            envvar=f"{PREFIX}CONFIG",
            show_envvar=False,
            is_eager=True,
            callback=_load_config,
        ),
    ],
)
