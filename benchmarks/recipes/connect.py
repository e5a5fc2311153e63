"""Kafka Connect's recipe, on a standalone worker with the file source."""

import json
from contextlib import ExitStack

from benchmarks.recipes import rig
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, InputSettings
from tests import kafka_server

PACKAGE = "org.apache.kafka.connect"
FIELDS = {"sensor_field": "machine", "ts_field": "measured_at", "values_field": ("flow",)}
ROWS = {
    "transforms": "row,key",
    "transforms.row.type": "Row",
    "transforms.key.type": f"{PACKAGE}.transforms.ValueToKey",
    "transforms.key.fields": "machine",
}
JSON = {"value.converter": f"{PACKAGE}.json.JsonConverter"}
NO_SCHEMAS = JSON | {"value.converter.schemas.enable": "false"}
NUMERIC = {"value.converter.decimal.format": "NUMERIC"}
# By name: the connector's settings, and the worker's further settings. Without ROWS, the connector
# passes on each line of JSON as a string with no key, so the topic gets one partition.
CASES = {
    "schemas": (ROWS | JSON, {}),
    "schemas-numeric": (ROWS | JSON | NUMERIC, {}),
    "no-schemas": (ROWS | NO_SCHEMAS, {"decimal_scale": 2}),
    "no-schemas-numeric": (ROWS | NO_SCHEMAS | NUMERIC, {}),
    "text-with-schemas": (JSON, {}),
    "text-with-no-schemas": (NO_SCHEMAS, {}),
    "text-as-string": ({"value.converter": f"{PACKAGE}.storage.StringConverter"}, {}),
}
# The same, and the words of the dead letters' reason.
REFUSED = {
    "base64-with-no-scale": (ROWS | NO_SCHEMAS, "must be a number"),
}


def input_settings(**more):
    return InputSettings(fields=FieldSettings(**FIELDS, **more), cut=CutSettings(rig.SIZE))


def properties(path, settings):
    path.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    return path


def run(kafka, folder):
    readings = rig.readings()
    (folder / "rows").write_text("".join(f"{m},{t},{v:.2f}\n" for m, t, v in readings))
    lines = (json.dumps({"machine": m, "measured_at": t, "flow": v}) for m, t, v in readings)
    (folder / "text").write_text("".join(f"{line}\n" for line in lines))
    worker = {
        "bootstrap.servers": kafka.address,
        "listeners": f"http://127.0.0.1:{kafka_server.free_port()}",
        "key.converter": f"{PACKAGE}.json.JsonConverter",
        "offset.storage.file.filename": folder / "offsets",
        "plugin.discovery": "service_load",
    }
    files, plants = [properties(folder / "worker.properties", worker | JSON)], {}
    with ExitStack() as stack:
        for name, (settings, _) in (CASES | REFUSED).items():
            has_rows = "transforms" in settings
            plants[name] = rig.new_plant(stack, kafka, folder, name, 3 if has_rows else 1)
            source = {
                "name": name,
                "connector.class": f"{PACKAGE}.file.FileStreamSourceConnector",
                "file": folder / ("rows" if has_rows else "text"),
                "topic": plants[name].topic("windows"),
            }
            files.append(properties(folder / f"{name}.properties", source | settings))
        java = [*rig.JAVA, "-cp", rig.classpath("connect", "Row.java", folder)]
        java.append(f"-Dlog4j2.configurationFile={kafka_server.HERE / 'log4j2.properties'}")
        with rig.running(
            [*java, f"{PACKAGE}.cli.ConnectStandalone", *files], folder / "connect.log"
        ):
            for plant in plants.values():
                rig.wait_for(plant, len(readings))
        for name, (_, more) in CASES.items():
            rig.check(plants[name], input_settings(**more))
        for name, (_, reason) in REFUSED.items():
            rig.check_refused(plants[name], input_settings(), reason)
        flags = ["--sensor-field", "machine", "--ts-field", "measured_at", "--values-field", "flow"]
        rig.check_worker(plants["schemas"], flags)
