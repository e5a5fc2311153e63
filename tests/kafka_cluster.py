"""Several Apache Kafka brokers on loopback, with a controller of their own that never fails."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from kafka import KafkaAdminClient

from tests.harness import CLIENT, answered, eventually
from tests.kafka_server import KafkaServer

REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "replica.lag.time.max.ms": 5000,
}


class KafkaCluster:
    """`brokers` maps ids from 1 to servers. Entering starts those in `running`, by default all.

    `options` has further arguments of `KafkaServer` by broker id. `config` goes to every node.
    """

    def __init__(self, folder, config=None, options=None, running=(1, 2, 3), quick_start=True):
        folder, config = Path(folder), REPLICATED | (config or {})
        own = {"process.roles": "controller", "node.id": 100}
        self.controller = KafkaServer(folder / "controller", config | own)
        quorum = f"127.0.0.1:{self.controller.ports['CONTROLLER']}"
        config |= {"process.roles": "broker", "controller.quorum.bootstrap.servers": quorum}

        def broker(id_):
            return KafkaServer(
                folder / f"broker-{id_}",
                config | {"node.id": id_},
                quick_start=quick_start,
                cluster_id=self.controller.cluster_id,
                **(options or {}).get(id_, {}),
            )

        with ThreadPoolExecutor() as pool:
            self.brokers = dict(enumerate(pool.map(broker, (1, 2, 3)), 1))
        self.address = ",".join(each.address for each in self.brokers.values())
        self._running, self._parts = running, ExitStack()

    def __enter__(self):
        with ExitStack() as parts:
            parts.enter_context(self.controller)
            for each in self.brokers.values():
                parts.push(lambda *_, each=each: each.process and each.__exit__())
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda id_: self.brokers[id_].start(), self._running))
            eventually(lambda: len(self._ask("describe_cluster")["brokers"]) == len(self._running))
            self._parts = parts.pop_all()
        return self

    def __exit__(self, *exception):
        self._parts.close()

    def leader(self, topic, partition=0):
        """The id of the broker that leads a partition."""
        [described] = self._ask("describe_topics", [topic])
        partitions = {each["partition_index"]: each for each in described["partitions"]}
        return partitions[partition]["leader_id"]

    def until_in_sync(self):
        """Waits until every partition has all of its replicas in sync."""

        def in_sync():
            partitions = (p for topic in self._ask("describe_topics") for p in topic["partitions"])
            return all(len(each["isr_nodes"]) == len(each["replica_nodes"]) for each in partitions)

        eventually(in_sync, "every replica to be in sync")

    def describe_trouble(self):
        """The partitions that lack a replica in sync, and the end of each node's log."""
        lines = [
            f"{topic['name']} {each}"
            for topic in self._ask("describe_topics")
            for each in topic["partitions"]
            if len(each["isr_nodes"]) < len(each["replica_nodes"])
        ]
        for node in (self.controller, *self.brokers.values()):
            lines.append(
                f"--- {node.folder.name}\n{(node.folder / 'server.log').read_text()[-2000:]}"
            )
        return "\n".join(lines)

    def _ask(self, method, *arguments):
        def ask():
            with closing(KafkaAdminClient(bootstrap_servers=self.address, **CLIENT)) as admin:
                return getattr(admin, method)(*arguments)

        return answered(ask)
