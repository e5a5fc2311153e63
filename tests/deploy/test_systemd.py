"""The units, as systemd reads them. None is started."""

import re
import shlex
import subprocess
import sysconfig

import pytest

from tests.deploy.shipped import DEPLOY, SECRET, parsed, tool

UNITS = DEPLOY / "systemd"
SERVICE = (UNITS / "seshapelets.service").read_text()
HEALTH = (UNITS / "seshapelets-health.service").read_text()


def analyze(*arguments):
    command = [tool("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def value(key, unit=SERVICE):
    [found] = re.findall(rf"^{key}=(.*)", unit, re.M)
    return found


@pytest.mark.parametrize("login", [False, True])
def test_systemd_understands_every_line(tmp_path, login):
    for unit in (*UNITS.glob("*.service"), *UNITS.glob("*.timer")):
        text = unit.read_text().replace("/opt/seshapelets/bin", sysconfig.get_path("scripts"))
        (tmp_path / unit.name).write_text(re.sub(r"(?m)^#(?=\w)", "", text) if login else text)
    result = analyze("verify", *tmp_path.iterdir())
    # A line that it does not know is only a warning.
    assert (result.returncode, re.findall(".*seshapelets.*", result.stderr)) == (0, [])


def test_systemd_rates_the_workers_exposure_as_low():
    result = analyze("security", "--offline=true", "--threshold=20", UNITS / "seshapelets.service")
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_settings_parse_and_fit_the_units():
    _, *arguments = shlex.split(value("ExecStart").replace("/etc/seshapelets", str(UNITS)))
    given = parsed(arguments, {})
    assert given.connection.name == "pumps"
    assert given.http.http.startswith("127.0.0.1:")
    assert value("Environment", HEALTH) == f"SESHAPELETS_HTTP={given.http.http}"
    assert int(value("TimeoutStopSec")) > given.settings.drain_timeout + 10


def test_the_commented_login_gives_the_worker_its_password(tmp_path):
    (tmp_path / value("#LoadCredential").partition(":")[0]).write_text(SECRET)
    name, path = value("#Environment").replace("%d", str(tmp_path)).split("=")
    login = ["--security-protocol=SASL_SSL", "--sasl-mechanism=PLAIN", "--sasl-username=edge"]
    assert parsed(["run", *login], {name: path}).connection.secret("sasl_password") == SECRET


@pytest.mark.parametrize(("failures", "restarts"), [(0, 0), (4, 0), (5, 1)])
def test_the_timers_script_restarts_only_a_worker_that_stays_unhealthy(
    tmp_path, failures, restarts
):
    stand_ins = {
        "python": f'echo >> tries; [ "$(/usr/bin/wc -l < tries)" -gt {failures} ]',
        "sleep": "true",
        "systemctl": 'echo "$@"',
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    line = value("ExecStart", HEALTH).replace("/opt/seshapelets/bin/", "")
    said = subprocess.check_output(shlex.split(line), cwd=tmp_path, env={"PATH": str(tmp_path)})
    assert said == b"--no-block try-restart seshapelets.service\n" * restarts
