"""A real Prometheus on loopback, and its promtool."""

import json
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.conftest import lacking
from tests.harness import TIMEOUT_S, eventually, http
from tests.kafka_server import CACHE, free_port

SHIPPED = Path(__file__).parents[1] / "deploy" / "prometheus"


def program(name):
    unpacked = shutil.which(name, path=CACHE / "prometheus" / "usr" / "bin")
    return unpacked or shutil.which(name) or lacking(f"there is no {name}: run .ci/prometheus")


def promtool(*arguments, **options):
    """What it printed, having succeeded."""
    command = [program("promtool"), *arguments]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT_S, check=False, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class PrometheusServer:
    """The shipped configuration and rules, with other targets and at a quicker pace."""

    def __init__(self, folder, targets):
        config = yaml.safe_load((SHIPPED / "prometheus.yml").read_text())
        config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(SHIPPED / each) for each in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"] = [{"targets": list(targets)}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.address, self._log = f"127.0.0.1:{free_port()}", folder / "prometheus.log"
        self._command = [
            program("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={self.address}",
        ]

    def __enter__(self):
        with self._log.open("w") as output:
            self._process = subprocess.Popen(self._command, stdout=output, stderr=output)
        try:
            eventually(lambda: self._get("/-/ready")[0] == 200, "Prometheus")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self._process.kill()
        self._process.wait()

    def api(self, path, **parameters):
        code, body = self._get(f"/api/v1/{path}?{urlencode(parameters)}")
        assert code == 200, f"{parameters}: {body}"
        answer = json.loads(body)
        assert not answer.get("warnings"), f"{parameters}: {body}"
        return answer["data"]

    def query(self, query, at=""):
        """Each series' labels and value."""
        result = self.api("query", query=query, time=at)["result"]
        return [(each["metric"], float(each["value"][1])) for each in result]

    def value(self, query, at=""):
        """Of the one series; None if there is none."""
        [(_, value)] = self.query(query, at) or [(None, None)]
        return value

    def _get(self, path):
        assert self._process.poll() is None, f"Prometheus has exited:\n{self._log.read_text()}"
        return http(f"http://{self.address}{path}")
