"""Nothing is lost or held up while one broker of three fails. `benchmarks/faults.py` does more."""

import pytest

from tests.conftest import lacking
from tests.faults.cluster_injector import ClusterInjector, relayed_cluster
from tests.faults.ledger import FLAGS, Ledger
from tests.kafka_server import NoKafka, jars

# Four JVMs fill two cores. Beside other tests, healthy brokers have timed out.
pytestmark = [pytest.mark.server, pytest.mark.alone]


@pytest.fixture(scope="module")
def relayed(tmp_path_factory):
    try:
        jars()
    except NoKafka as why:
        lacking(f"this needs three brokers, and {why}")
    with relayed_cluster(tmp_path_factory.mktemp("cluster")) as pair:
        yield pair


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("client", "mode", "faults"),
    [
        ("kafka-python", "--exactly-once", ("kill_with_outputs_unconfirmed", "kill_leader")),
        pytest.param(
            "confluent",
            "--no-exactly-once",
            ("kill_with_outputs_unconfirmed", "freeze_broker"),
            marks=pytest.mark.long,
        ),
    ],
)
def test_the_workers_go_on_without_one_broker(relayed, tmp_path, client, mode, faults):
    flags = [mode, "--client", client, *FLAGS, "--session-timeout", 8]
    injector = ClusterInjector(*relayed, tmp_path, flags)
    with injector.plant as plant:
        injector.add_worker()
        with Ledger(plant, rate=200, most=100_000, label_every=2000) as ledger:
            ledger.start_machines()
            for fault in faults:
                injector.inject(fault)
            injector.settle()
        print(ledger.audit(exactly_once=mode == "--exactly-once"))
