"""A reader answers from the log as it is now, and never from what it fetched before a seek."""

import pytest

from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.messages.record_mark import RecordMark
from tests.daemon.test_replaced_logs import connection_of, recreate

pytestmark = pytest.mark.usefixtures("apache_kafka")


def test_a_check_of_one_record_does_not_hide_the_loss_of_the_next(plant):
    plant.create("control")
    plant.send("control", [b"a", b"b", b"c"])
    with TopicReader(connection_of(plant), plant.topic("control"), wait=0.02) as reader:
        first, second, _ = map(RecordMark.of, reader.last(3))
        assert not reader.has_lost(0, first)
        recreate(plant, "control")
        plant.send("control", [b"w", b"x", b"y", b"z"])
        assert reader.has_lost(0, second)
