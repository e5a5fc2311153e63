"""Calls a running worker's API."""

import json
from urllib.parse import urlencode

from tests import signals
from tests.harness import http


def get(worker, path, **parameters):
    code, body = worker.get(f"/api/{path}?{urlencode(parameters)}")
    assert code == 200, body
    return json.loads(body)


def post(worker, command, wait=60):
    """The code, and the body."""
    headers = worker.headers | {"Content-Type": "application/json"}
    data = command if isinstance(command, bytes) else json.dumps(command).encode()
    code, body = http(f"http://{worker.address}/api/commands?wait={min(wait, 5)}", data, headers)
    for _ in range(wait // 5):
        if code == 202:
            position = "{partition}:{offset}".format(**json.loads(body)["command"])
            code, body = worker.get(f"/api/commands/{position}?wait=5")
    return code, json.loads(body)


def teach(plant, worker, kinds=("wave", "spike", "steps")):
    """Forty windows of each kind, and a model that knows the first two by six labels each."""
    windows = signals.messages(40 * len(kinds), kinds)
    plant.send("windows", windows)
    known = [each for each in windows if signals.kind_of(each["id"]) in kinds[:2]]
    plant.send("control", signals.labels(known[:12]))
    worker.until(labels_in_model=12, refreshing=False)
    plant.assignments(len(windows))
    return windows
