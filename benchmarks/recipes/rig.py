"""The signal that every recipe carries, the programs' processes, and the checks of a topic."""

import hashlib
import math
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.windowing.partition import PartitionWindower
from tests.harness import Plant, eventually
from tests.kafka_server import CACHE

HERE = Path(__file__).parent
START = 1_766_300_160_000  # ms, where a window starts on a grid of seconds
SIZE, WINDOWS, MACHINES = 32, 8, ("m0", "m1", "m2")
TIMEOUT_S = 600  # a JVM starts slowly on a busy machine
JAVA = ["java", "-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]


def readings():
    """Each machine, time and value. Values are whole quarters, and some are negative or zero."""
    return [
        (machine, START + 1000 * step, round(20 * math.sin(step / (2 + number))) / 4)
        for step in range(SIZE * WINDOWS)
        for number, machine in enumerate(MACHINES)
    ]


def classpath(name, source, folder):
    """The jars of NAME.pom.xml, which Maven fetches once, and a class compiled against them."""
    pom = HERE / f"{name}.pom.xml"
    jars = CACHE / f"{name}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not jars.exists():
        goal = ["dependency:copy-dependencies", f"-DoutputDirectory={folder / name}"]
        subprocess.run(["mvn", "-q", "-B", "-f", pom, *goal], check=True)
        shutil.move(folder / name, jars)
    javac = ["java", "-m", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
    libraries = ":".join(map(str, jars.glob("*.jar")))
    classes = folder / f"{name}-classes"
    subprocess.run([*javac, "-cp", libraries, "-d", classes, HERE / source], check=True)
    return f"{libraries}:{classes}"


@contextmanager
def running(command, log):
    """A process that is killed at the end, and whose log is shown after a failure."""
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        yield
    except BaseException:
        print(log.read_text()[-4000:])
        raise
    finally:
        process.kill()
        process.wait()


def new_plant(stack, kafka, folder, name, partitions=3):
    plant = stack.enter_context(Plant(kafka.address, folder, name))
    plant.create("windows", partitions)
    return plant


def wait_for(plant, count):
    eventually(lambda: len(plant.records("windows")) >= count, plant.name, TIMEOUT_S)


def decoded(plant, settings):
    """What a worker's decoder and windowers make of a topic, one partition at a time."""
    records, result = plant.records("windows"), Decoded()
    for partition in sorted({each.partition for each in records}):
        own = [each for each in records if each.partition == partition]
        PartitionWindower(settings, partition).feed(own, ReadingDecoder.of(settings)(own), result)
    return result


def check(plant, settings, sensor="{}", scale=1):
    """The windows must hold exactly the values sent, and no record may be refused."""
    result, found = decoded(plant, settings), {}
    assert not result.refused, f"{plant.name}: {result.refused[0][1]}"
    for window in result.windows:
        [values] = window.values.tolist()
        found.setdefault(window.sensor, []).extend(values)
    sent = {
        sensor.format(machine): [scale * value for name, _, value in readings() if name == machine]
        for machine in MACHINES
    }
    assert found == sent, f"{plant.name}: {found}"
    print(f"{plant.name}: {len(result.windows)} windows hold the values sent", flush=True)


def check_refused(plant, settings, reason):
    """Records must be refused, with a reason that has these words."""
    reasons = [str(invalid) for _, invalid in decoded(plant, settings).refused]
    assert reasons, plant.name
    assert all(reason in each for each in reasons), reasons[0]
    total = len(plant.records("windows"))
    print(f"{plant.name}: {len(reasons)} of {total} are refused: {reasons[0]}", flush=True)


def check_worker(plant, flags):
    """With the recipe's flags, a running worker must assign every window."""
    worker, count = plant.start("--window-size", SIZE, *flags), len(MACHINES) * WINDOWS
    eventually(lambda: len(plant.records("assignments")) >= count, "assignments", TIMEOUT_S)
    assert worker.stop() == 0
    assert (len(plant.records("assignments")), plant.records("dead-letters")) == (count, [])
    print(f"{plant.name}: a worker assigned {count} windows", flush=True)
