"""The alerts, their promtool tests and their runbook."""

import re

import pytest
import yaml

from seshapelets_stream.windowing.losses import MAX_LOST_SHARE
from tests.deploy.shipped import ALERTS, DEPLOY, ROOT
from tests.prometheus_server import promtool

CASES = DEPLOY / "prometheus" / "alerts.test.yml"
RUNBOOK = "docs/runbook.md"


def test_promtool_accepts_the_configuration_and_the_rules():
    said = promtool("check", "config", "--lint-fatal", DEPLOY / "prometheus" / "prometheus.yml")
    assert f"{len(ALERTS)} rules found" in said


def test_the_rules_pass_their_tests():
    assert "SUCCESS" in promtool("test", "rules", CASES)


def test_each_alert_has_a_firing_and_a_quiet_case():
    tests = yaml.safe_load(CASES.read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    found = {(case["alertname"], bool(case.get("exp_alerts"))) for case in cases}
    assert found == {(alert, firing) for alert in ALERTS for firing in (True, False)}


@pytest.mark.parametrize("alert", ALERTS)
def test_an_alert_has_a_duration_and_a_severity_which_its_runbook_repeats(alert):
    rule = ALERTS[alert]
    severity, minutes = rule["labels"]["severity"], int(rule["for"].removesuffix("m"))
    assert severity in ("critical", "warning", "info")
    assert rule["annotations"]["runbook"] == f"{RUNBOOK}#{alert.lower()}"
    heading = f"## {alert}\n\n**{severity.capitalize()}, after {minutes} min.**"
    assert heading in (ROOT / RUNBOOK).read_text()


def test_lost_readings_alert_at_the_share_at_which_a_worker_warns():
    assert ALERTS["SeshapeletsReadingsLost"]["expr"].endswith(f"> {MAX_LOST_SHARE}\n")


def test_the_runbook_has_no_section_for_an_alert_that_is_gone():
    sections = re.findall(r"^## (Seshapelets\w+)$", (ROOT / RUNBOOK).read_text(), re.M)
    assert sections == list(ALERTS)
