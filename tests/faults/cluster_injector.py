"""The faults of a cluster of three brokers, of which one at a time fails."""

import signal
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from itertools import cycle

from tests.faults.injector import Injector
from tests.harness import eventually
from tests.kafka_cluster import KafkaCluster
from tests.relay import Relay

BROKER_FAULTS = (
    "kill_leader",
    "kill_coordinator",
    "freeze_broker",
    "freeze_coordinator",
    "restart_brokers_in_turn",
)
# So that a busy machine does not fence a healthy broker, or drop its replicas. These are Kafka's
# defaults, where the other tests' brokers have less.
PATIENT = {"broker.session.timeout.ms": 9000, "replica.lag.time.max.ms": 30_000}


class Relays:
    """One relay for each broker, used as one."""

    def __init__(self, relays):
        self.each = relays
        self.address = ",".join(each.address for each in relays.values())

    @contextmanager
    def holding(self, *markers):
        with ExitStack() as parts:
            for each in self.each.values():
                parts.enter_context(each.holding(*markers))
            yield


@contextmanager
def relayed_cluster(folder):
    with ExitStack() as parts:
        relays = {id_: parts.enter_context(Relay()) for id_ in (1, 2, 3)}
        options = {
            id_: {"listeners": {"RELAYED": "PLAINTEXT"}, "advertised": {"RELAYED": relay.port}}
            for id_, relay in relays.items()
        }
        cluster = parts.enter_context(KafkaCluster(folder, PATIENT, options))
        for id_, relay in relays.items():
            relay.target = cluster.brokers[id_].ports["RELAYED"]
        yield cluster, Relays(relays)


class ClusterInjector(Injector):
    """Each broker stays down until the workers have gone on without it."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._roles = cycle(("assignments", "windows", "state", "fleet", "control"))
        self._coordinators = defaultdict(
            lambda: cycle(("__consumer_offsets", "__transaction_state"))
        )

    def settle(self):
        super().settle()
        # On a busy machine a healthy replica may fall behind, and a fault would then stop writes.
        self.server.until_in_sync()

    def inject(self, fault):
        try:
            super().inject(fault)
        except Exception:
            print(self.server.describe_trouble())
            raise

    def kill_leader(self):
        self._fail(self._next_leader(), lambda broker: broker.kill())

    def kill_coordinator(self):
        self._fail(self._next_coordinator("kill"), lambda broker: broker.kill())

    def freeze_broker(self):
        self._freeze(self._next_leader())

    def freeze_coordinator(self):
        self._freeze(self._next_coordinator("freeze"))

    def restart_brokers_in_turn(self):
        for id_ in self.server.brokers:
            self._fail(id_, lambda broker: broker.stop())

    def _next_leader(self):
        return self.server.leader(self.plant.topic(next(self._roles)))

    def _next_coordinator(self, fault):
        topic = next(self._coordinators[fault]) if "--exactly-once" in self._flags else None
        return self.server.leader(topic or "__consumer_offsets")

    def _freeze(self, id_):
        process = self.server.brokers[id_].process
        process.send_signal(signal.SIGSTOP)
        try:
            self._until_work_goes_on()
        finally:
            process.send_signal(signal.SIGCONT)
        self.server.until_in_sync()

    def _fail(self, id_, end):
        end(broker := self.server.brokers[id_])
        self._until_work_goes_on()
        broker.start()
        self.server.until_in_sync()

    def _until_work_goes_on(self):
        """Every worker assigns windows and serves a new model, with no word of an outage."""
        told = [each.log.count("Kafka is unreachable") for each in self.live]
        model = max(each.status()["model"] for each in self.live)
        before = [each.metric("windows_assigned_total") for each in self.live]
        self.plant.send("control", [{"op": "refresh"}])
        for worker, assigned in zip(self.live, before, strict=True):
            eventually(lambda w=worker, n=assigned: w.metric("windows_assigned_total") > n + 50)
            worker.until(model=lambda number: number > model, ready=True)
        assert [each.log.count("Kafka is unreachable") for each in self.live] == told
