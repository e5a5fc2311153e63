import os

import numpy as np
import pytest
from hypothesis import settings

from seshapelets_stream.decoding.short_decimals import split_arrays
from seshapelets_stream.demo.broker import embedded_broker
from seshapelets_stream.engine.refresh.fit import warm_up
from seshapelets_stream.messages.float_json import json_rows
from tests.harness import Broker, Plant
from tests.kafka_server import KafkaServer, NoKafka

# Seeded and untimed, so that a run cannot flake.
settings.register_profile("steady", derandomize=True, deadline=None, database=None)
settings.load_profile("steady")

# Tests of the first kind start first.
LONGEST = (
    "tests/faults/",
    "tests/install/",
    "tests/daemon/",
    "tests/deploy/",
    "tests/demo/",
    "tests/web/",
)
SERVER_FIXTURES = {"broker", "new_kafka", "browser"}


def pytest_sessionstart(session):
    """Compile the kernels once, and not in every worker that the first tests start."""
    if not hasattr(session.config, "workerinput"):
        warm_up()
        split_arrays([])
        json_rows(np.zeros((1, 1)))


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by the marks
def pytest_collection_modifyitems(items):
    """Mark the tests that need a server, and run the longest files first, so none ends alone."""
    for item in items:
        if SERVER_FIXTURES & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.server)
    items.sort(key=lambda item: [not item.nodeid.startswith(each) for each in LONGEST])


def lacking(reason):
    """Skip what this machine cannot show. CI must be able to show everything."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The broker in KAFKA_BOOTSTRAP, or else Apache Kafka, or else the embedded one."""
    if address := os.environ.get("KAFKA_BOOTSTRAP"):
        yield Broker(address)
        return
    try:
        server = KafkaServer(tmp_path_factory.mktemp("kafka"))
    except NoKafka as why:
        if os.environ.get("CI"):
            raise
        with embedded_broker() as address:
            yield Broker(address, stand_in_because=str(why))
    else:
        with server:
            yield Broker(server.address)


@pytest.fixture
def apache_kafka(broker):
    if broker.stand_in_because:
        lacking(f"the embedded broker cannot show this, and {broker.stand_in_because}")


@pytest.fixture(scope="session")
def new_kafka(tmp_path_factory):
    """Makes a broker that a test may configure, stop and start."""

    def make(**options):
        try:
            return KafkaServer(tmp_path_factory.mktemp("kafka"), **options)
        except NoKafka as why:
            lacking(f"this needs a broker of its own, and {why}")

    return make


@pytest.fixture
def plant(broker, tmp_path):
    with Plant(broker.address, tmp_path) as plant:
        yield plant
