"""The units, as systemd reads them. None is started."""

import re
import shlex
import subprocess
import sysconfig

import pytest

from tests.deploy.shipped import DEPLOY, SECRET, parsed, tool

UNITS = DEPLOY / "systemd"
SERVICE = (UNITS / "seshapelets.service").read_text()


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
    health = (UNITS / "seshapelets-health.service").read_text()
    assert value("Environment", health) == f"SESHAPELETS_HTTP={given.http.http}"
    assert int(value("TimeoutStopSec")) > given.settings.drain_timeout + 10


def test_the_commented_login_gives_the_worker_its_password(tmp_path):
    (tmp_path / value("#LoadCredential").partition(":")[0]).write_text(SECRET)
    name, path = value("#Environment").replace("%d", str(tmp_path)).split("=")
    login = ["--security-protocol=SASL_SSL", "--sasl-mechanism=PLAIN", "--sasl-username=edge"]
    assert parsed(["run", *login], {name: path}).connection.secret("sasl_password") == SECRET
