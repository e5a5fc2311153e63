"""The manifests, as Kustomize builds them."""

import functools
import json
import os
import subprocess
import tomllib

import kubernetes_validate
import pytest
import trustme
import yaml

from tests.deploy import replay
from tests.deploy.shipped import ALERTS, DASHBOARDS, DEPLOY, ROOT, SECRET, parsed, tool

CUSTOM = {"ServiceMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication"}
SECRET_KEYS = {"base": {"token"}, "production": {"token", "username", "password", "ca.crt"}}
each_overlay = pytest.mark.parametrize("overlay", SECRET_KEYS)


@functools.cache
def built(overlay):
    command = [tool("kubectl"), "kustomize", DEPLOY / "kubernetes" / overlay]
    environment = os.environ | {"KUBECONFIG": os.devnull}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")
    return list(yaml.safe_load_all(result.stdout))


def one(overlay, kind, name=None):
    of_kind = [each for each in built(overlay) if each["kind"] == kind]
    [found] = [each for each in of_kind if name in (None, each["metadata"]["name"])]
    return found


def pod(overlay):
    spec = one(overlay, "Deployment")["spec"]["template"]["spec"]
    [container] = spec["containers"]
    return spec, container


def settings(overlay, folder):
    """As the container would parse them, with the Secret that the manual has you make."""
    spec, container = pod(overlay)
    secret = dict.fromkeys(SECRET_KEYS[overlay], SECRET)
    for key in secret:
        (folder / key).write_bytes(
            trustme.CA().cert_pem.bytes() if "crt" in key else SECRET.encode()
        )
    [volume] = [each["name"] for each in spec["volumes"] if "secret" in each]
    [mount] = [each["mountPath"] for each in container["volumeMounts"] if each["name"] == volume]
    config = one(overlay, "ConfigMap", container["envFrom"][0]["configMapRef"]["name"])["data"]
    variables = {name: value.replace(mount, str(folder)) for name, value in config.items()}
    for each in container.get("env", ()):
        variables[each["name"]] = secret[each["valueFrom"]["secretKeyRef"]["key"]]
    return parsed(container["args"], replay.stages()[-1].variables | variables)


@each_overlay
@pytest.mark.parametrize("release", ["1.31", "1.37"])
def test_the_built_in_kinds_follow_their_schemas(overlay, release):
    checked = {
        each["kind"]: kubernetes_validate.validate(each, release, strict=True)
        for each in built(overlay)
        if each["kind"] not in CUSTOM
    }
    kinds = ("ConfigMap", "Deployment", "PodDisruptionBudget", "Service")
    assert checked == dict.fromkeys(kinds, release)


@each_overlay
def test_the_settings_parse_and_fit_the_pod(overlay, tmp_path):
    given, (spec, container) = settings(overlay, tmp_path), pod(overlay)
    [port] = container["ports"]
    assert given.http.http == f"0.0.0.0:{port['containerPort']}"
    assert given.http.token_file.read_text() == SECRET
    assert spec["terminationGracePeriodSeconds"] > given.settings.drain_timeout + 10
    probes = [container[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness")]
    assert [each["path"] for each in probes] == ["/healthz", "/healthz", "/readyz"]
    assert {each["port"] for each in probes} == {port["name"]}


@each_overlay
def test_the_pod_runs_this_release_as_the_image_expects(overlay):
    (spec, container), image = pod(overlay), replay.stages()[-1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert container["image"] == f"{project['name']}:{project['version']}"
    assert "{runAsUser}:{runAsGroup}".format(**spec["securityContext"]) == image.last("USER")
    assert container["securityContext"]["readOnlyRootFilesystem"]
    [writable] = [each for each in container["volumeMounts"] if not each.get("readOnly")]
    assert image.variables["NUMBA_CACHE_DIR"].startswith(writable["mountPath"] + "/")


def test_the_selectors_lead_from_prometheus_to_the_pods():
    service, monitor = one("production", "Service"), one("production", "ServiceMonitor")["spec"]
    deployment = one("production", "Deployment")["spec"]
    budget = one("production", "PodDisruptionBudget")["spec"]
    labels = deployment["template"]["metadata"]["labels"]
    assert service["spec"]["selector"] == labels
    assert budget["selector"] == deployment["selector"] == {"matchLabels": labels}
    assert monitor["selector"] == {"matchLabels": service["metadata"]["labels"]}
    [port] = service["spec"]["ports"]
    assert monitor["endpoints"][0]["port"] == port["name"]
    assert port["targetPort"] == pod("production")[1]["ports"][0]["name"]
    job = service["metadata"]["labels"][monitor["jobLabel"]]
    assert f'job="{job}"' in ALERTS["SeshapeletsWorkerDown"]["expr"]


def test_the_cluster_gets_the_alerts_and_dashboards_that_are_tested():
    groups = one("production", "PrometheusRule")["spec"]["groups"]
    assert {rule["alert"]: rule for group in groups for rule in group["rules"]} == ALERTS
    files = one("production", "ConfigMap", "seshapelets-dashboards")["data"]
    assert {name: json.loads(text) for name, text in files.items()} == {
        f"seshapelets-{name}.json": dashboard for name, dashboard in DASHBOARDS.items()
    }


def test_keda_watches_the_lag_that_the_workers_have(tmp_path):
    connection = settings("production", tmp_path).connection
    scaled, deployment = one("production", "ScaledObject")["spec"], one("production", "Deployment")
    assert scaled["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert "replicas" not in deployment["spec"]
    assert 1 <= scaled["minReplicaCount"] < scaled["maxReplicaCount"] <= connection.partitions
    [trigger] = scaled["triggers"]
    watched = [trigger["metadata"][key] for key in ("bootstrapServers", "consumerGroup", "topic")]
    assert watched == [connection.bootstrap_servers, connection.group_id, connection.topics.windows]
    login = one("production", "TriggerAuthentication", trigger["authenticationRef"]["name"])
    assert {each["key"] for each in login["spec"]["secretTargetRef"]} < SECRET_KEYS["production"]
