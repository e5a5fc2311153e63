import shlex

import pytest
from kafka import KafkaConsumer, TopicPartition, admin
from kafka.structs import OffsetAndMetadata

from seshapelets_stream.admin.doctor import examine
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, InputSettings
from tests.decoding import forms
from tests.decoding.forms import START
from tests.harness import Plant, eventually
from tests.kafka_server import free_port

POINTS = [0.5 * n for n in range(1, 9)]
WINDOW = {"id": "w", "sensor": "s", "ts": START, "values": POINTS}


def findings(plant, settings=None):
    found = examine(Connection(plant.address, plant.name), settings or InputSettings(), 100)
    return [f"{each.verdict} {each.text}" for each in found]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (lambda n: forms.WINDOW_FORMS["connect"](WINDOW), "ok 20 window(s) of 8 points"),
        (lambda n: forms.float32(WINDOW)[0], "try pass --format float32"),
        (lambda n: forms.avro(1, WINDOW), "for Avro pass --schema-registry"),
        (lambda n: b"m,a=b x=1 %d000000" % (START + n), "try pass --window-size 64"),
        (
            lambda n: {"body": {"wave": POINTS}, "meta": {"device": "d", "sent_at": START}},
            "try pass --values-field body.wave --sensor-field meta.device --ts-field meta.sent_at",
        ),
    ],
    ids=["connect", "float32", "avro", "influx", "nested"],
)
def test_it_says_what_it_found_and_which_flags_to_pass(plant, message, expected):
    plant.create("windows")
    plant.send("windows", map(message, range(20)))
    assert any(expected in line for line in findings(plant))


def test_the_flags_that_it_gives_work_and_it_writes_nothing(plant):
    plant.create("windows")
    readings = [{"unit\x1b": "a b", "time": START + 50 * n, "rms": n, "seq": n} for n in range(70)]
    plant.send("windows", [{key.strip("\x1b"): v for key, v in each.items()} for each in readings])
    plant.send("windows", readings[:1])
    first = plant.run("doctor")
    [advice] = [line for line in first.stdout.splitlines() if line.startswith("try")]
    assert (first.returncode, "\x1b" in first.stdout) == (1, False)

    second = plant.run("doctor", *shlex.split(advice)[2:])
    assert second.returncode == 0, second.stdout
    assert "70 readings of 1 sensor(s), about every 0.05 s" in second.stdout
    assert f"1 window(s) of 64 points with one channel, such as id 'a b@{START}'" in second.stdout
    assert [t for t in plant.admin.list_topics() if plant.name in t] == [plant.topic("windows")]
    assert plant.committed() == 0


def test_a_sensor_that_is_spread_over_partitions(plant):
    plant.create("windows", 2)
    for partition in (0, 1):
        plant.send("windows", [{"sensor": "pump", "value": 1}], partition=partition)
    last = findings(plant, InputSettings(cut=CutSettings(8)))[-1]
    assert last.startswith("problem 1 sensor(s), such as 'pump', have readings in several")


def test_readings_that_share_a_time(plant):
    plant.create("windows")
    pairs = [("mixed", 80), ("mixed", 2), ("repeated", 1), ("repeated", 1)]
    plant.send("windows", [{"sensor": name, "ts": START, "value": value} for name, value in pairs])
    [note] = [
        line for line in findings(plant, InputSettings(cut=CutSettings(8))) if "one time" in line
    ]
    assert note.startswith("note 1 sensor(s), such as 'mixed'")
    assert "--sensor-field" in note


@pytest.mark.parametrize(
    ("fields", "size", "expected"),
    [(("x", "y"), 256, "No reading has 'y'"), (("rare",), 64, "1 would be dead letters")],
)
def test_losing_every_window_is_a_problem(plant, fields, size, expected):
    plant.create("windows")
    readings = (
        {"sensor": "s", "ts": START + n, "x": n, "rare": None if n % 9 else n} for n in range(100)
    )
    plant.send("windows", readings)
    found = findings(plant, InputSettings(fields=FieldSettings(fields), cut=CutSettings(size)))
    assert any(line.startswith(f"problem {expected}") for line in found), found


def test_a_named_topic_that_does_not_exist(plant):
    result = plant.run("doctor", "--windows-topic", topic := plant.topic("misspelt"))
    assert result.returncode == 1
    assert f"problem There is no topic {topic}" in result.stdout


def test_no_topic_and_no_broker(plant):
    assert any("pass --windows-topic" in line for line in findings(plant))
    nowhere = Connection(f"127.0.0.1:{free_port()}", connect_timeout=0.3)
    [finding] = examine(nowhere, InputSettings(), 1)
    assert finding.verdict == "problem"
    assert "cannot connect to Kafka" in finding.text


def test_a_state_topic_that_is_not_compacted(plant, apache_kafka):
    plant.create("state")
    assert any(line.startswith("problem") and "compact" in line for line in findings(plant))


def test_each_missing_right_is_named(new_kafka, tmp_path):
    config = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
    }
    with new_kafka(config=config) as server, Plant(server.address, tmp_path) as plant:
        for role in ("windows", "events"):
            plant.create(role)
        assert [line for line in findings(plant) if line.startswith("problem")] == []
        member = KafkaConsumer(bootstrap_servers=server.address, group_id=plant.name)
        member.commit({TopicPartition(plant.topic("windows"), 0): OffsetAndMetadata(0, "", -1)})
        member.close()
        assert f"ok This user may read in group {plant.name}" in findings(plant)
        only_describe = admin.ACLOperation.DESCRIBE, admin.ACLPermissionType.ALLOW
        plant.admin.create_acls(
            [
                admin.ACL("User:*", "*", *only_describe, admin.ResourcePattern(kind, name))
                for kind, name in (
                    (admin.ResourceType.TOPIC, plant.topic("events")),
                    (admin.ResourceType.GROUP, plant.name),
                )
            ]
        )
        eventually(lambda: f"ACL Write on topic {plant.name}.events" in str(findings(plant)))
        assert f"ACL Read on group {plant.name}" in str(findings(plant))
