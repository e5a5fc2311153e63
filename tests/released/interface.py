"""Lists the public interface, one fact a line: python -m tests.released.interface.

At a release, save the output beside this file as `COMMIT.txt`. Never edit an older list.
"""

import inspect
import pkgutil
from enum import EnumType
from importlib import import_module
from typing import Literal, get_args, get_origin

import msgspec.inspect
import typer.main

import seshapelets_stream
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.cli import options
from seshapelets_stream.cli.app import app
from seshapelets_stream.daemon.monitoring.catalogue import CATALOGUE
from seshapelets_stream.messages import events
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.commands import OPS
from seshapelets_stream.messages.dead_letter import DeadLetter, dead_letter_record
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.record import PlainRecord
from seshapelets_stream.messages.status import Status
from seshapelets_stream.method.model.model import Assessment, Centroids, Model
from seshapelets_stream.method.model.novelty import NoveltyModel
from seshapelets_stream.method.model.scaling import DistanceScaler
from seshapelets_stream.method.normalise import Scale
from seshapelets_stream.method.shapelets.shapelet import Description, Shapelet
from seshapelets_stream.method.shapelets.views import View
from seshapelets_stream.web.app import create_app
from seshapelets_stream.web.backend import ConsoleBackend
from seshapelets_stream.web.views.activity import Activity
from seshapelets_stream.web.views.clusters import Clusters
from seshapelets_stream.web.views.labels import Labels
from seshapelets_stream.web.views.map import Map
from seshapelets_stream.web.views.models import Models
from seshapelets_stream.web.views.sensors import Sensors
from seshapelets_stream.web.views.suggestions import Suggestions
from seshapelets_stream.web.views.window_detail import WindowDetail
from seshapelets_stream.web.views.window_list import Windows

BODIES = {
    "assignment": Assignment,
    "/api/status": Status,
    "/api/activity": Activity,
    "/api/clusters": Clusters,
    "/api/dead-letters": DeadLetter,
    "/api/labels": Labels,
    "/api/map": Map,
    "/api/models": Models,
    "/api/sensors": Sensors,
    "/api/suggestions": Suggestions,
    "/api/window": WindowDetail,
    "/api/windows": Windows,
}


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield " ".join(["command", name, *(each.metavar for each in arguments)])
        for option in (each for each in command.params if each not in arguments):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"flag {name} {flag}"
            if option.envvar:
                yield f"variable {option.envvar} {option.opts[0]}"
    yield from (f"toml {key}" for key in options.FIELDS)
    for command in app.registered_commands:
        for name, parameter in inspect.signature(command.callback).parameters.items():
            yield from (f"choice {name} {each}" for each in _choices(parameter.annotation))


def _choices(annotation):
    for each in get_args(annotation):
        yield from [each] if get_origin(annotation) is Literal else _choices(each)


def routes():
    backend = ConsoleBackend(*[None] * len(inspect.signature(ConsoleBackend).parameters))
    for route in create_app(backend, None)._app.routes:
        if not route.path.startswith("/static/"):
            yield from (f"route {method} {route.path}" for method in route.methods - {"HEAD"})


def messages():
    yield from (f"topic {topic}" for topic in Connection(name="NAME").topics)
    yield from (f"op {op}" for op in OPS)
    for event in msgspec.inspect.type_info(events.Event).types:
        yield from (f"field event:{event.tag} {path}" for path in _fields(event))
    for name, body in BODIES.items():
        yield from (f"field {name} {path}" for path in _fields(msgspec.inspect.type_info(body)))
    record = PlainRecord(0, 0, 0, None, b"too long")
    letter = dead_letter_record(record, InvalidMessage(MessageFault.GAPS, ""), "windows", 1)
    yield from (f"header {name}" for name, _ in letter.headers)


def _fields(kind, path=""):
    """The dotted path of each field in the JSON form of a type."""
    if hasattr(kind, "fields"):
        for field in kind.fields:
            yield path + field.encode_name
            yield from _fields(field.type, f"{path}{field.encode_name}.")
    for inner in getattr(kind, "types", [getattr(kind, "item_type", None)]):
        if inner is not None:
            yield from _fields(inner, path)


def metrics():
    for metric in CATALOGUE:
        yield " ".join(["metric", metric.name, metric.kind, *metric.labels])
        for label, values in metric.labels.items():
            yield from (f"series {metric.name} {label}={value}" for value in values)
        yield from (f"series {metric.name} le={bound:g}" for bound in metric.buckets)


def estimators():
    """The members of the estimators, and of the objects that they return."""
    kinds = {
        "SEShapelets": seshapelets_stream.SEShapelets,
        "StreamingSEShapelets": seshapelets_stream.StreamingSEShapelets,
        "model_": Model,
        "model_.centroids": Centroids,
        "model_.centroids.softening": DistanceScaler,
        "model_.familiar": NoveltyModel,
        "model_.scale": Scale,
        "model_.shapelets": Shapelet,
        "model_.shapelets.view": View,
        "describe_shapelet": Description,
        "assess": Assessment,
    }
    for name, kind in kinds.items():
        for member in {*vars(kind), *inspect.get_annotations(kind)}:
            value = getattr(kind, member, None)
            if not member.startswith(("_", "set_")):
                yield f"member {name}.{member}"
                if inspect.isroutine(value):
                    yield from (f"member {name}.{member}({each})" for each in parameters(value))


def imports():
    """Each module, and each public class and function that it defines, with their parameters."""
    prefix = f"{seshapelets_stream.__name__}."
    for found in pkgutil.walk_packages(seshapelets_stream.__path__, prefix):
        if found.name.endswith("__main__") or found.name.startswith(f"{prefix}compat"):
            continue
        yield f"import {found.name.removeprefix(prefix)}"
        for name, value in vars(import_module(found.name)).items():
            defined_here = getattr(value, "__module__", None) == found.name
            if callable(value) and defined_here and not name.startswith("_"):
                yield " ".join(
                    ["import", found.name.removeprefix(prefix), name, *parameters(value)]
                )


def parameters(function):
    """The names that it takes as keywords. A subcommand's are listed as its flags."""
    subcommand = function in [command.callback for command in app.registered_commands]
    plain = inspect.isroutine(function) or inspect.isclass(function)
    if subcommand or not plain or isinstance(function, EnumType):
        return []
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [each.name for each in found if each.kind in kinds and each.name != "self"]


def facts():
    """All but the imports, which a later release may forward from elsewhere."""
    return {*command_line(), *routes(), *messages(), *metrics(), *estimators()}


if __name__ == "__main__":
    print(*sorted({*facts(), *imports()}), sep="\n")
