"""Reads the files that are shipped, and gives their settings to the command line's parser."""

import inspect
import json
import os
import shutil
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import typer
import yaml
from typer.testing import CliRunner

from seshapelets_stream.cli.options import FIELDS, PREFIX, with_settings
from seshapelets_stream.cli.run import run
from tests.conftest import lacking

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = ROOT / "docker" / "Dockerfile"
SECRET = "a-made-up-secret-that-is-long-enough"

DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((DEPLOY / "grafana" / "dashboards").glob("*.json"))
}
ALERTS = {
    rule["alert"]: rule
    for group in yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def panels(dashboard):
    return [panel for panel in dashboard["panels"] if panel["type"] != "row"]


def tool(name):
    """From this environment if it is there, even when that is not on the PATH."""
    own = shutil.which(name, path=sysconfig.get_path("scripts"))
    return own or shutil.which(name) or lacking(f"there is no {name}")


def parsed(arguments, variables):
    """What `seshapelets run` would be given, by the name of its parameter."""
    ours = {name for name in variables if name.startswith(PREFIX)}
    # The parser passes over a variable that it does not know, so a misspelling would go unseen.
    unknown = ours - {PREFIX + name.upper() for name in FIELDS}
    assert not unknown, f"there is no such setting: {unknown}"
    given = {}

    def keep(**settings):
        given.update(settings)

    keep.__signature__ = inspect.signature(run.__wrapped__)
    app = typer.Typer()
    app.callback()(lambda: None)
    app.command("run")(with_settings(**dict.fromkeys(keep.__signature__.parameters, ""))(keep))
    unset = {name: None for name in os.environ if name.startswith(PREFIX)}
    result = CliRunner().invoke(app, arguments, env=unset | variables, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return SimpleNamespace(**given)
