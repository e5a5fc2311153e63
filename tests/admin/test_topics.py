"""How topics are created, and what a starting worker and `doctor` say of those that exist."""

import re
import subprocess
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from seshapelets_stream.admin.doctor import examine
from seshapelets_stream.broker.kafka_python.admin import admin_client
from seshapelets_stream.broker.kafka_python.creation import TopicCreator
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_configs import alter_command
from seshapelets_stream.daemon.conditions.topics import prepare_topics
from seshapelets_stream.daemon.pipeline.checkpoint_store import prepare_topic
from seshapelets_stream.daemon.preflight import preflight
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.demo.broker import embedded_broker
from seshapelets_stream.errors import UserError
from tests.conftest import lacking
from tests.harness import Plant, eventually
from tests.kafka_cluster import KafkaCluster
from tests.kafka_server import MANAGED_SERVICE, NoKafka, jars

pytestmark = pytest.mark.server
UNCLEAN = "unclean.leader.election.enable"
COMPACTED = ("state", "checkpoints", "fleet")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """It allows unclean elections, as Amazon MSK does. Its third broker has not registered."""
    config = MANAGED_SERVICE | {UNCLEAN: "true"}
    try:
        cluster = KafkaCluster(tmp_path_factory.mktemp("cluster"), config, running=(1, 2))
    except NoKafka as why:
        lacking(f"this needs brokers of its own, and {why}")
    with cluster:
        yield cluster


def connection_of(plant, **settings):
    return Connection(plant.address, plant.name, **settings)


def create_all(connection):
    preflight(connection)
    prepare_topic(connection)
    assert isinstance(prepare_topics(connection), int)


def configs(plant, role):
    def ask():
        resource = ConfigResource("topic", plant.topic(role))
        found = plant.admin.describe_configs([resource], config_filter="all")
        return found["topic"].get(plant.topic(role))

    return {key: entry["value"] for key, entry in eventually(ask).items()}


def findings(connection, verdict):
    found = examine(connection, InputSettings(), 1)
    return "\n".join(each.text for each in found if each.verdict == verdict)


@pytest.fixture(autouse=True)
def no_group_check(monkeypatch):
    """A cluster that lacks a broker has no group coordinator, for which `doctor` would wait."""
    monkeypatch.setattr("seshapelets_stream.admin.doctor.check_group", lambda _: True)


@pytest.mark.long
def test_replicas_are_for_the_whole_cluster_and_too_few_are_reported(
    cluster, tmp_path, monkeypatch, caplog
):
    address = cluster.brokers[1].address  # alone, so that the addresses give no hint
    with Plant(address, tmp_path) as old, Plant(address, tmp_path) as new:
        hasty = connection_of(new, connect_timeout=2)
        refusal = r"3 replicas, since only 2 broker.*--replication-factor 2"
        with pytest.raises(UserError, match=refusal):
            preflight(hasty)
        with monkeypatch.context() as patch:  # as for a user with no ACL on the cluster
            patch.setattr(TopicCreator, "_configured_sizes", lambda *_: [])
            with pytest.raises(UserError, match=refusal):
                preflight(hasty)
        preflight(connection_of(old, replication_factor=2))

        cluster.brokers[3].start()
        create_all(connection_of(new, connect_timeout=120))
        with admin_client(hasty) as admin:
            assert {admin.describe(name).replicas for name in hasty.topics} == {3}
            eventually(lambda: admin.count_brokers() == 3)
        assert findings(hasty, "problem") == ""

        said = "2 replica(s) and min.insync.replicas=2 on a cluster of 3, so writes fail"
        caplog.clear()
        preflight(connection_of(old))
        for text in (caplog.text, findings(connection_of(old), "problem")):
            [line] = [line for line in text.splitlines() if said in line]
            assert all(name in line for name in connection_of(old).topics)

        for role, count in (("events", "3"), ("state", "1")):
            resource = ConfigResource("topic", new.topic(role), {"min.insync.replicas": count})
            new.admin.alter_configs([resource])
        blocked = f"{new.topic('events')} has 3 replica(s) and min.insync.replicas=3, so writes"
        eventually(lambda: blocked in findings(hasty, "problem"))
        alone = f"{new.topic('state')} has 3 replica(s) and min.insync.replicas=1, so a confirmed"
        eventually(lambda: alone in findings(hasty, "note"))


def test_new_topics_forbid_unclean_elections_and_keep_commands(cluster, tmp_path):
    with Plant(cluster.brokers[1].address, tmp_path) as plant:
        create_all(connection_of(plant, replication_factor=2))
        assert configs(plant, "windows")[UNCLEAN] == "true"
        assert {configs(plant, role)[UNCLEAN] for role in (*COMPACTED, "control")} == {"false"}
        control = configs(plant, "control")
        assert (control["retention.ms"], control["retention.bytes"]) == ("-1", "-1")


@pytest.mark.parametrize(
    ("name", "unclean", "retention", "lacks"),
    [
        ("large-segments", "false", "-1", "state with the cluster's defaults for .*segment.bytes"),
        ("serverless", "true", "-1", f"control with the cluster's defaults for {UNCLEAN},"),
        ("finite", "false", None, "control with the cluster's defaults for retention.bytes"),
    ],
)
def test_refused_configs_are_left_out_and_named(
    cluster, tmp_path, caplog, name, unclean, retention, lacks
):
    with Plant(cluster.brokers[1].address, tmp_path, name) as plant:
        create_all(connection_of(plant, replication_factor=2))
        assert {configs(plant, role)["cleanup.policy"] for role in COMPACTED} == {"compact"}
        assert {configs(plant, role)[UNCLEAN] for role in (*COMPACTED, "control")} == {unclean}
        assert configs(plant, "control")["retention.ms"] == (retention or "604800000")
    assert re.search(f"{lacks}.* is not allowed", caplog.text)


def test_compaction_is_never_left_out(cluster):
    connection = Connection(cluster.brokers[1].address, "uncompacted", replication_factor=2)
    with pytest.raises(UserError, match=r"uncompacted\.state: cleanup\.policy=compact is not"):
        preflight(connection)


def test_risky_topics_are_reported_with_commands_that_mend_them(plant, apache_kafka, caplog):
    unclean = {UNCLEAN: "true"}
    plant.create("control", retention_ms=86_400_000, **unclean)
    for role in COMPACTED:
        plant.create(role, cleanup_policy="compact", **unclean)
    preflight(connection := connection_of(plant))
    problems, notes = findings(connection, "problem"), findings(connection, "note")
    assert problems.count("allows unclean leader elections") == 4
    assert f"{plant.topic('control')} keeps commands for only 1 day(s)" in notes

    command = r"kafka-configs\.sh --bootstrap-server \S+ --alter --topic (\S+) --add-config (\S+)"
    commands = re.findall(command, f"{problems}\n{notes}")
    assert sorted(commands) == sorted(re.findall(command, caplog.text))
    for topic, pairs in commands:
        changes = dict(pair.split("=") for pair in pairs.split(","))
        plant.admin.alter_configs([ConfigResource("topic", topic, changes)])
    eventually(lambda: not findings(connection, "problem"))
    eventually(lambda: "keeps commands" not in findings(connection, "note"))


def test_the_printed_commands_run_in_a_shell_as_they_are(plant, apache_kafka):
    plant.create("state", cleanup_policy="delete")
    plant.create("fleet", cleanup_policy="compact,delete")
    for role in ("events", "assignments"):
        plant.create(role, min_insync_replicas=2)
    connection = connection_of(plant)

    def commands():
        found = examine(connection, InputSettings(), 1)
        text = "\n".join(each.text for each in found)
        return re.findall(r": ((?:for t in|kafka-configs\.sh) .*)", text)

    printed = commands()
    assert len(printed) == 3
    tool = f"kafka-configs.sh() {{ java -cp '{jars()}/*' kafka.admin.ConfigCommand \"$@\"; }}"
    subprocess.run(["bash", "-ec", "\n".join([tool, *printed])], check=True, timeout=120)
    eventually(lambda: not commands())
    create_all(connection)


def test_a_command_for_a_secured_listener_asks_for_the_login():
    connection = Connection("127.0.0.1:1", security_protocol="SSL")
    command = alter_command(connection, ["a"], {"retention.ms": "-1"})
    assert "--bootstrap-server 127.0.0.1:1 --command-config client.properties --alter" in command


def test_doctor_foresees_that_too_few_brokers_are_up_for_new_topics(plant, apache_kafka):
    said = findings(connection_of(plant, replication_factor=3), "problem")
    assert re.search(r"3 replicas, since only 1 broker.*--replication-factor 1", said)
    assert findings(connection_of(plant), "problem") == ""
    assert plant.topic("state") not in plant.admin.list_topics()


def test_a_fleet_topic_with_several_partitions_is_not_blamed_on_acls(plant, apache_kafka):
    plant.create("fleet", 2, cleanup_policy="compact")
    said = prepare_topics(connection_of(plant))
    assert "must have one partition, and has 2" in said
    assert "Grant" not in said


def test_more_in_sync_replicas_than_replicas_is_reported_and_no_refusal(
    plant, apache_kafka, caplog
):
    plant.create("events", min_insync_replicas=2)
    preflight(connection := connection_of(plant))
    said = f"{plant.topic('events')} has 1 replica(s) and min.insync.replicas=2"
    assert said in caplog.text
    assert said in findings(connection, "problem")
    assert plant.send("events", [b"{}"])  # Kafka 4 takes it, so such a deployment may be running


def test_two_addresses_of_one_broker_only_give_a_warning(plant, apache_kafka, caplog):
    aliases = f"{plant.address},{plant.address.replace('127.0.0.1', 'localhost')}"
    connection = replace(connection_of(plant), bootstrap_servers=aliases, connect_timeout=2)
    assert preflight(connection).state.replicas == 1
    assert "only 1 of the 2 --bootstrap-servers are up" in caplog.text


def test_no_answer_about_configs_does_not_pass_as_compacted(
    plant, apache_kafka, monkeypatch, caplog
):
    plant.create("state")
    monkeypatch.setattr(KafkaAdminClient, "describe_configs", lambda *_, **__: {})
    monkeypatch.setattr("seshapelets_stream.broker.kafka_python.admin._CONFIG_POLL_S", 0)
    preflight(connection := connection_of(plant))
    said = f"does not report the cleanup.policy of topic {plant.topic('state')}"
    assert said in caplog.text
    assert said in findings(connection, "problem")


def test_the_embedded_broker_gives_no_warning(caplog):
    with embedded_broker() as address, admin_client(connection := Connection(address)) as admin:
        admin.ensure([connection.topics.state])
        assert admin.describe(connection.topics.state).unclean_elections is False
        create_all(connection)
    assert [each for each in caplog.records if each.name.startswith("seshapelets")] == []
