"""MQTT's recipes, through Mosquitto and a bridge made of Spring Integration's adapters."""

import json
from contextlib import ExitStack

import pysparkplug as sp
from paho.mqtt import publish

from benchmarks.recipes import rig
from seshapelets_stream.decoding.settings import CutSettings, FormatSettings, InputSettings
from tests.harness import eventually
from tests.kafka_server import free_port, listens

PAYLOADS = {
    "number": lambda machine, time, value: str(value),
    "json": lambda machine, time, value: json.dumps({"ts": time, "value": value}),
    "senml": lambda machine, time, value: json.dumps(
        [{"n": f"{machine}:current", "t": time / 1000, "v": value}]
    ),
}
PLAIN = InputSettings(cut=CutSettings(rig.SIZE, max_gap=60))
SPARKPLUG = InputSettings(
    FormatSettings("sparkplug"), cut=CutSettings(rig.SIZE, max_gap=60, interval=1, fill=("hold",))
)
SCALE = 4  # makes the values whole, so that they travel as signed integers


def sparkplug_messages():
    """Births, and then only changes, by alias and with no datatype. Each machine has a node."""
    last, seq = {}, dict.fromkeys(rig.MACHINES, 0)
    # A window on a grid is complete only once readings beyond it have come.
    after = rig.START + 1000 * rig.SIZE * rig.WINDOWS
    end = [(machine, after + 1000 * n, 99 + n) for n in range(3) for machine in rig.MACHINES]
    for node, time, value in rig.readings() + end:
        if last.get(node) == value:
            continue
        name = None if node in last else "current"
        metric = sp.Metric(time, name, sp.DataType.INT16, value=int(SCALE * value), alias=7)
        seq[node] = (seq[node] + 1) % 256
        if node in last:
            yield f"spBv1.0/plant/DDATA/{node}/motor", sp.DData(time, seq[node], (metric,)).encode()
        else:
            session = sp.Metric(time, "bdSeq", sp.DataType.INT64, value=0)
            born = sp.NBirth(time, 0, (session,)), sp.DBirth(time, 1, (metric,))
            yield f"spBv1.0/plant/NBIRTH/{node}", born[0].encode(include_dtypes=True)
            yield f"spBv1.0/plant/DBIRTH/{node}/motor", born[1].encode(include_dtypes=True)
        last[node] = value


def run(kafka, folder):
    port, log = free_port(), folder / "mosquitto.log"
    (config := folder / "mosquitto.conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n"
        "log_type error\nlog_type subscribe\n"
    )
    java = [*rig.JAVA, "-cp", rig.classpath("bridge", "Bridge.java", folder)]
    java += [f"-Dmqtt=tcp://127.0.0.1:{port}", f"-Dkafka={kafka.address}"]
    sparkplug = list(sparkplug_messages())
    plain = [
        (f"plant/{machine}/{kind}", write(machine, time, value))
        for kind, write in PAYLOADS.items()
        for machine, time, value in rig.readings()
    ]
    with ExitStack() as stack:
        number, in_json, senml = (rig.new_plant(stack, kafka, folder, each) for each in PAYLOADS)
        by_node = rig.new_plant(stack, kafka, folder, "sparkplug-by-node")
        single = rig.new_plant(stack, kafka, folder, "sparkplug-one-partition", 1)
        scattered = rig.new_plant(stack, kafka, folder, "sparkplug-scattered")
        with rig.running(["mosquitto", "-c", config], log):
            eventually(lambda: listens(port), "Mosquitto")
            with rig.running([*java, "Bridge", rig.HERE / "bridge.xml"], folder / "bridge.log"):
                filters = ("plant/+/+", "spBv1.0/#")
                eventually(
                    lambda: all(each in log.read_text() for each in filters),
                    "the bridge",
                    rig.TIMEOUT_S,
                )
                messages = [(topic, payload, 1, False) for topic, payload in plain + sparkplug]
                publish.multiple(messages, hostname="127.0.0.1", port=port)
                for plant in (number, in_json, senml):
                    rig.wait_for(plant, len(rig.readings()))
                for plant in (by_node, single, scattered):
                    rig.wait_for(plant, len(sparkplug))
        for plant in (by_node, single):
            rig.check(plant, SPARKPLUG, "plant/{}/motor", SCALE)
        rig.check_refused(scattered, SPARKPLUG, "in one partition")
        for plant in (number, in_json):
            rig.check(plant, PLAIN, f"plant/{{}}/{plant.name}")
        rig.check(senml, PLAIN, "{}:current")
        flags = ["--format", "sparkplug", "--interval", 1, "--fill", "hold", "--max-gap", 60]
        rig.check_worker(by_node, flags)
