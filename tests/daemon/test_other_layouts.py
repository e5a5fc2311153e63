"""The daemon meets a stray sensor first, and later longer windows."""

from tests import signals
from tests.harness import eventually


def two_channels(count, first=0, n_points=64):
    messages = signals.messages(count, first=first, n_points=n_points)
    return [each | {"values": dict.fromkeys("xy", each["values"])} for each in messages]


def test_a_stray_sensor_s_model_loses_none_of_the_majority(plant):
    plant.create("windows", partitions=2)
    worker = plant.start()
    strays = [each | {"sensor": "stray"} for each in signals.messages(41, first=1000)]
    plant.send("windows", strays[:40], partition=1)
    plant.assignments(40)

    majority = two_channels(20)
    plant.send("windows", [b"not json", *majority], partition=0)
    assigned = plant.assignments(60)
    assert sorted(each["id"] for each in assigned) == sorted(
        m["id"] for m in strays[:40] + majority
    )

    longer = two_channels(10, first=20, n_points=128)
    plant.send("windows", longer, partition=0)
    plant.assignments(70)
    plant.send("windows", strays[40:], partition=1)
    eventually(lambda: plant.committed() == 72)
    assert [each.key for each in plant.records("dead-letters")] == [None, b"stray"]
    assert "channels" in [each["trigger"] for each in plant.events("model")]
    assert worker.log.count("Windows of 128 points are resampled to the model's 64") == 1
    worker.until(points=64, resampled=10)
