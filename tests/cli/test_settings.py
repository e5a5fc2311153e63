"""Flags, variables and the settings file; and what is said when one is wrong."""

import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from seshapelets_stream.cli import app, options
from seshapelets_stream.config import flag
from tests.harness import seshapelets
from tests.kafka_server import free_port

assert app  # importing it registers every command's settings


def complaint(*arguments, **more):
    result = seshapelets(*arguments, **more)
    assert result.returncode in (1, 2)
    [line] = result.stderr.splitlines()
    assert line.startswith("seshapelets: ")
    return line


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--bootstrap-servers", "kafka://x:y"], "--bootstrap-servers must be HOST:PORT"),
        (["--http", "9464"], "--http must be HOST:PORT"),
        (["--name", "two words"], "cannot name a topic"),
        (["--refresh-interval", "nan"], "--refresh-interval must be at least"),
        (["--method", "best"], "--method"),
        (["--no-such-flag"], "--no-such-flag"),
        (["--config", "absent.toml"], "cannot read --config"),
        (["--sasl-username", "u"], "needs --security-protocol"),
    ],
)
def test_a_wrong_setting_is_one_line(arguments, said):
    assert said in complaint("run", *arguments)


def test_a_broker_that_is_not_there_and_a_port_that_is_taken():
    nobody = f"127.0.0.1:{free_port()}"
    flags = ["run", "--bootstrap-servers", nobody, "--connect-timeout", 1, "--http"]
    assert f"cannot connect to Kafka at {nobody}" in complaint(*flags, "127.0.0.1:0")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in complaint(*flags, f"127.0.0.1:{taken.getsockname()[1]}")


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text('name = "from file"\nrefresh-interval = 60\nexactly_once = true\n')
    env = {"SESHAPELETS_NAME": "from variable"}
    assert "from file" in complaint("run", "--config", config)
    assert "from variable" in complaint("run", "--config", config, env=env)
    assert "from flag" in complaint("run", "--config", config, "--name", "from flag", env=env)


@pytest.mark.parametrize(
    ("text", "said"),
    [("refresh_intervall = 5", "did you mean refresh_interval"), ("name = ", "is not TOML")],
)
def test_a_wrong_settings_file(tmp_path, text, said):
    (tmp_path / "settings.toml").write_text(text)
    assert said in complaint("run", "--config", tmp_path / "settings.toml")


def test_help_loads_nothing_heavy():
    script = "import sys, seshapelets_stream.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "sklearn", "kafka", "river", "uvicorn"} & set(loaded)


def test_every_setting_is_in_the_docs():
    docs = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert set(map(flag, options.FIELDS)) - set(re.findall(r"--[a-z-]+", docs)) == set()
