"""A real Apache Kafka broker on loopback, for tests and benchmarks."""

import base64
import fcntl
import hashlib
import shutil
import socket
import subprocess
import time
import uuid
from pathlib import Path

HERE = Path(__file__).parent / "kafka"
CACHE = Path(__file__).parents[1] / ".cache"
# The config for a cluster that refuses topic configs as managed services do.
MANAGED_SERVICE = {"create.topic.policy.class.name": "ManagedServicePolicy"}
# The JVM's options. On one core the broker's collections take 20 to 50 ms, which a benchmark would
# count as the daemon's latency, so there a large heap makes them rare.
_QUICK_START = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_STEADY = ("-Xms4g", "-Xmx4g", "-Xmn3g", "-XX:+UseSerialGC", "-XX:+AlwaysPreTouch")


class NoKafka(Exception):
    """Says what this machine lacks."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    try:
        socket.create_connection(("127.0.0.1", port), timeout=1).close()
    except OSError:
        return False
    return True


def jars():
    """Fetched through Maven once, and again when the pom changes."""
    pom = HERE / "pom.xml"
    folder = CACHE / f"kafka-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not shutil.which("java"):
        raise NoKafka("Apache Kafka needs Java 17, and there is no `java`")
    CACHE.mkdir(exist_ok=True)
    with (CACHE / "maven.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # test processes start together
        if not folder.exists():
            if not shutil.which("mvn"):
                raise NoKafka("Apache Kafka's jars come through Maven, and there is no `mvn`")
            partial = folder.with_suffix(f".{uuid.uuid4().hex}")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            subprocess.run(["mvn", "-q", "-B", "-f", pom, *goal], check=True)
            partial.rename(folder)
    return folder


def policy_classes():
    """Compiled once, and again when the source changes."""
    source, libraries = HERE / "ManagedServicePolicy.java", jars()
    folder = CACHE / f"policy-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"
    with (CACHE / "policy.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            # Debian's JRE has no `javac` command, but it has the compiler's module.
            javac = ["java", "-m", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
            [clients] = libraries.glob("kafka-clients-*.jar")
            partial = folder.with_suffix(f".{uuid.uuid4().hex}")
            subprocess.run([*javac, "-cp", clients, "-d", partial, source], check=True)
            partial.rename(folder)
    return folder


class KafkaServer:
    """`listeners` maps further listeners' names to their protocols; `ports` then has each port.

    A member of a `KafkaCluster` gets that cluster's `cluster_id`, and its role through `config`.
    """

    def __init__(
        self,
        folder,
        config=None,
        listeners=None,
        advertised=None,
        format_options=(),
        quick_start=True,
        cluster_id=None,
    ):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        protocols = {"PLAINTEXT": "PLAINTEXT", **(listeners or {}), "CONTROLLER": "PLAINTEXT"}
        self.ports = {}
        while len(set(self.ports.values())) < len(protocols):
            self.ports = {name: free_port() for name in protocols}
        self.address = f"127.0.0.1:{self.ports['PLAINTEXT']}"
        self.process = None
        classpath = f"{jars()}/*"
        if MANAGED_SERVICE.items() <= (config or {}).items():
            classpath += f":{policy_classes()}"
        self._java = [
            *("java", "-cp", classpath, *(_QUICK_START if quick_start else _STEADY)),
            f"-Dlog4j2.configurationFile={HERE / 'log4j2.properties'}",
        ]
        urls = ",".join(f"{name}://127.0.0.1:{port}" for name, port in self.ports.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "log.dirs": self.folder / "data",
            "listeners": urls,
            "advertised.listeners": ",".join(
                f"{name}://127.0.0.1:{port}"
                for name, port in (self.ports | (advertised or {})).items()
            ),
            "listener.security.protocol.map": ",".join(f"{k}:{v}" for k, v in protocols.items()),
            "inter.broker.listener.name": "PLAINTEXT",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.bootstrap.servers": f"127.0.0.1:{self.ports['CONTROLLER']}",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 3000,  # a killed broker cannot return until this is over
            "broker.heartbeat.interval.ms": 500,
            "auto.create.topics.enable": "false",
            "log.cleaner.backoff.ms": 300,
            "log.cleaner.dedupe.buffer.size": 2**24,
            **(config or {}),
        }
        if (roles := settings["process.roles"]) != "broker,controller":
            for key in ("listeners", "advertised.listeners"):
                settings[key] = ",".join(
                    url
                    for url in settings[key].split(",")
                    if url.startswith("CONTROLLER") == (roles == "controller")
                )
        self._port = self.ports["CONTROLLER" if roles == "controller" else "PLAINTEXT"]
        self._properties = self.folder / "server.properties"
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        self.cluster_id = (
            cluster_id or "c" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
        )
        tool = ["kafka.tools.StorageTool", "format", "-t", self.cluster_id]
        tool += ["--standalone"] * ("controller" in roles)
        subprocess.run(
            [*self._java, *tool, "-c", self._properties, *format_options],
            check=True,
            stdout=subprocess.DEVNULL,
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        shutil.rmtree(self.folder / "data", ignore_errors=True)

    def start(self):
        log = self.folder / "server.log"
        with log.open("ab") as output:
            command = [*self._java, "kafka.Kafka", self._properties]
            self.process = subprocess.Popen(command, stdout=output, stderr=output)
        deadline = time.monotonic() + 120
        while not listens(self._port):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)

    def stop(self):
        self.process.terminate()
        self.process.wait(120)

    def kill(self):
        self.process.kill()
        self.process.wait()
