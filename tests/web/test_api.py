"""The JSON API on two workers, mostly on the one that is not the trainer."""

import socket
from contextlib import ExitStack

import pytest

from tests import signals
from tests.harness import Plant, eventually, http
from tests.web.calls import get, post, teach

pytestmark = pytest.mark.xdist_group("api")


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    with Plant(broker.address, tmp_path_factory.mktemp("api")) as plant:
        workers = [plant.start("--sample-size", 150, "--n-clusters", 3) for _ in range(2)]

        def settled():
            shares = [each.status() for each in workers]
            owned = sorted(len(each["partitions"]) for each in shares)
            return owned == [1, 2] and sum(each["trainer"] for each in shares) == 1

        eventually(settled, "the partitions to be shared")
        teach(plant, workers[0])
        workers[1].until(labels_in_model=12)
        yield plant


@pytest.fixture
def follower(site):
    return next(each for each in site.workers if not each.status()["trainer"])


def applied(worker, **command):
    code, answer = post(worker, command)
    assert (code, answer["event"]) == (200, "applied"), answer
    return answer


def test_every_command_goes_through_the_topic_and_takes_effect_on_both(site, follower):
    def everywhere(**wanted):
        return [each.until(**wanted) for each in site.workers][-1]

    def names(clusters):
        return {each["label"] for each in clusters}

    answer = applied(follower, id="wave-90", label="wave", by="tester")
    assert site.answer(answer["command"]) == answer
    assert site.read("control")[-1] == {"id": "wave-90", "label": "wave", "by": "tester"}
    everywhere(labels=13)
    applied(follower, op="unlabel", id="wave-90")
    status = everywhere(labels=12, labels_in_model=12, clusters=lambda found: None in names(found))

    [unnamed] = [each["cluster"] for each in status["clusters"] if each["label"] is None]
    named = applied(follower, op="name", cluster=unnamed, label="square")
    assert {signals.kind_of(each) for each in named["ids"]} == {"steps"}
    applied(follower, op="rename", label="square", to="steps")
    everywhere(clusters=lambda found: names(found) == {"wave", "spike", "steps"})

    applied(follower, op="refresh")
    newest = everywhere(model=lambda model: model > status["model"])["model"]
    applied(follower, op="pin", model=status["model"])
    everywhere(model=status["model"], pinned=True)
    models = get(follower, "models")
    assert (models["serving"], models["pinned"]) == (status["model"], True)
    assert models["history"][0]["model"] >= newest
    applied(follower, op="unpin")
    everywhere(pinned=False, model=lambda model: model >= newest)


def test_a_rejected_command_has_its_reason(follower):
    code, answer = post(follower, {"op": "pin", "model": 999})
    assert (code, answer["event"]) == (409, "rejected")
    assert "not kept" in answer["reason"]


def test_a_label_ahead_of_its_window_is_pending_until_that_comes(site, follower):
    code, pending = post(follower, {"id": "wave-500", "label": "wave"}, wait=0)
    assert (code, pending["event"]) == (202, "pending")
    eventually(lambda: [each["id"] for each in get(follower, "labels")["waiting"]] == ["wave-500"])

    site.send("windows", signals.messages(1, ("wave",), first=500))
    path = "/api/commands/{partition}:{offset}?wait=1".format(**pending["command"])
    for worker in site.workers:
        eventually(lambda worker=worker: '"applied"' in worker.get(path)[1])
    applied(follower, op="unlabel", id="wave-500")


@pytest.mark.parametrize(
    ("body", "code", "reason"),
    [
        (b"{", 400, "not JSON"),
        (b"[]", 400, "must be an object"),
        (b'{"op": "explode"}', 400, "must be one of"),
        (b'{"id": "w", "label": " "}', 400, "empty"),
        (b" " * 1_000_001, 413, "at most"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_command_never_reaches_the_topic(site, follower, body, code, reason):
    before = len(site.records("control"))
    answer = post(follower, body)
    assert answer[0] == code
    assert reason in answer[1]["error"]
    assert len(site.records("control")) == before


def test_a_command_must_say_that_it_is_json(follower):
    url = f"http://{follower.address}/api/commands"
    assert http(url, b'{"op": "refresh"}', {"Content-Type": "text/plain"})[0] == 415


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("windows?limit=0", 400),
        ("windows?cluster=-1", 400),
        ("windows?novel=maybe", 400),
        ("activity?span=7", 400),
        (f"labels?offset={'9' * 5000}", 400),
        ("window", 400),
        ("window?id=w&source=x", 400),
        ("window?id=99:0", 404),
        ("window?id=unheard-of", 404),
        ("clusters/999", 404),
        ("commands/soon", 400),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_request_gets_a_reason(follower, path, code):
    answer = follower.get(f"/api/{path}")
    assert answer[0] == code
    assert answer[1].startswith('{"error":')


@pytest.mark.usefixtures("apache_kafka")
def test_a_window_that_only_the_other_worker_saw_is_found_in_kafka(site, follower):
    assert 0 not in follower.status()["partitions"]
    before = len(site.records("assignments"))
    windows = signals.messages(200, first=600)
    sources = site.send("windows", windows, partition=0)
    site.assignments(before + 200)
    # More than the sample holds, so some have to be read back.
    for window, source in list(zip(windows, sources, strict=True))[::20]:
        found = get(follower, "window", id=window["id"])
        assert found["window"]["source"] == source
        assert found["window"]["traces"] == [pytest.approx(window["values"], abs=0.01)]


def test_dead_letters_are_listed_on_either_worker(site):
    [source] = site.send("windows", [b'{"values": [1, 2]}'], key=b"broken")
    for worker in site.workers:
        [letter] = eventually(lambda worker=worker: get(worker, "dead-letters")["dead_letters"])
        assert (letter["key"], letter["source"]) == ("broken", source)
        assert "at least 8" in letter["reason"]


def test_browsers_that_never_read_their_answers_hold_nothing_up(site):
    before = len(site.records("assignments"))
    request = b"GET /api/windows?limit=200 HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with ExitStack() as stalled:
        for worker in site.workers * 3:
            client = stalled.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(("127.0.0.1", int(worker.address.partition(":")[2])))
            client.sendall(request * 60)
            assert client.recv(12) == b"HTTP/1.1 200"
        site.send("windows", signals.messages(50, first=1000))
        assert len(site.assignments(before + 50)) == before + 50
        assert [worker.get("/healthz")[0] for worker in site.workers] == [200, 200]
