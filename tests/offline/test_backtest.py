import csv
import json

import numpy as np
import pytest

from seshapelets_stream.cli.app import app
from seshapelets_stream.engine.import_export import import_backup
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.commands import Label
from seshapelets_stream.messages.span import describe_time
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.export_format import decode_backup
from seshapelets_stream.state.transaction import StateTransaction
from tests import signals
from tests.offline.test_cluster import Page

START, SIZE, MINUTE = 1_772_323_200_000, 30, 60_000  # a window is a minute
FAULT, MACHINE = "<b>wear", '=p"2<i>'
# One letter a minute: w is the healthy wave, s a spike and r a ramp.
STORY = {
    "p1": "w" * 10 + "s" * 10 + "w" * 15 + "s" * 10 + "w" * 15,
    MACHINE: "w" * 45 + "s" * 5 + "w" * 10,
}
LOG = [("p1", 10, 20, FAULT), ("p1", 34, 45, FAULT.upper()), (MACHINE, 52, 56, FAULT)]
KINDS = {"w": "wave", "s": "spike", "r": "ramp"}


def at(minutes):
    return describe_time(START + round(minutes * MINUTE))


def readings(story):
    rows = []
    for number, (machine, letters) in enumerate(story.items()):
        rng = np.random.default_rng(number)
        values = np.concatenate([signals.points(KINDS[each], rng, SIZE) for each in letters])
        rows += [(START + n * MINUTE // SIZE, machine, value) for n, value in enumerate(values)]
    return rows


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, which has the kernels loaded. Returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*flags, data=None, log=LOG):
        rows = [(name, at(start), end and at(end), label) for name, start, end, label in log]
        for name, table in (
            ("data.csv", [("ts", "sensor", "value"), *(data or readings(STORY))]),
            ("log.csv", [("machine", "start", "end", "label"), *rows]),
        ):
            with (tmp_path / name).open("w", newline="") as file:
                csv.writer(file).writerows(table)
        usual = ["cluster", "data.csv", "--window-size", str(SIZE), "--labels", "log.csv"]
        app([*usual, *flags], standalone_mode=False)
        return capsys.readouterr()

    return run


def test_figures_spells_and_a_report_in_which_text_stays_text(run, tmp_path):
    said = run("--learn-until", at(30), "--spells", "-", "--report", "r.html")
    spells = [json.loads(line) for line in said.out.splitlines()]
    minutes = [
        (each["label"], *((each[key] - START) / MINUTE for key in ("since", "until", "reported")))
        for each in spells
        if each["sensor"] == "p1"
    ]
    last = (SIZE - 1) / SIZE  # a window's last reading, in minutes from its first
    assert minutes == [
        ("normal", 0, 10, last),
        (FAULT, 10, 20, pytest.approx(11 + last)),
        ("normal", 20, 35, pytest.approx(21 + last)),
        (FAULT, 35, 45, pytest.approx(36 + last)),
        ("normal", 45, 60, pytest.approx(46 + last)),
    ]
    # One false alarm in the 45 fault-free minutes that are held out; it lasts five of them.
    assert (
        "Held out: 1 of 2 logged faults found (median 3 min late); 1 false alarm(s), "
        "32 a machine and day; in alarm for 11% of fault-free time"
    ) in said.err
    assert "Learned from, so no test: 1 of 1 logged faults found" in said.err
    assert "which count as one label" in said.err

    html = (tmp_path / "r.html").read_text()
    page = Page(html)
    assert not {"script", "b"} & set(page.tags)
    assert MACHINE in page.text
    assert MACHINE not in html
    assert all(link.startswith("#") and f'id="{link[1:]}"' in html for link in page.links)
    assert "Nothing was held out" not in page.text
    assert page.text.index("Held-out faults found") < page.text.index("The clusters")


def test_later_data_and_labels_change_nothing_that_is_saved(run, tmp_path):
    def saved(data, log):
        run("--learn-until", at(15.5), "--save", "m.json", data=data, log=log)
        backup = json.loads((tmp_path / "m.json").read_text())
        for each in (*backup["labels"], *backup["sample"], *backup["models"]):
            each["at"] = each["sample_at"] = None
        return backup

    until, rows = START + 15.5 * MINUTE, readings(STORY)
    first = saved(rows, LOG)
    faulty = [each for each in first["labels"] if each["label"] == FAULT]
    assert [each["window"]["ts"] for each in faulty] == [START + n * MINUTE for n in range(10, 15)]
    assert {each["span"]["to"] for each in faulty} == {until}

    changed = [(ts, name, value if ts < until else 50 - value) for ts, name, value in rows]
    newcomer = [(ts + 20 * MINUTE, "a", value) for ts, _, value in readings({"a": "r" * 5})]
    other_log = [("p1", 16, 18, FAULT.upper()), ("*", 20, 30, "ok"), ("p1", 10, None, FAULT)]
    assert saved(newcomer + changed, other_log) == first
    assert saved([row for row in rows if row[0] < until], LOG) == first


def test_a_window_is_held_out_by_the_time_of_its_last_reading(run, tmp_path):
    # From minute 14 the readings come at two thirds of their rate, so that window ends at 15.45.
    turn = START + 14 * MINUTE
    slowed = [(ts + max(ts - turn, 0) // 2, *rest) for ts, *rest in readings({"p1": STORY["p1"]})]
    lone = [(ts + 14 * MINUTE, *rest) for ts, *rest in readings({"p3": "ww"})]
    run("--learn-until", at(15.2), "--save", "m.json", data=slowed + lone, log=LOG[:1])
    backup = json.loads((tmp_path / "m.json").read_text())
    learned = {each["window"]["id"] for each in (*backup["labels"], *backup["sample"])}
    assert learned == {*(f"p1@{START + n * MINUTE}" for n in range(14)), f"p3@{turn}"}


def test_a_saved_model_is_served_and_goes_on_learning(run, tmp_path):
    run("--save", "m.json", "--report", "r.html", "--spells", "s.csv", log=LOG[:2])
    html = (tmp_path / "r.html").read_text()
    assert "Nothing was held out" in html
    assert "<dd>118 s late</dd>" in html
    assert "late to" not in html  # both faults are as late, so there is no range
    with (tmp_path / "s.csv").open() as file:
        first = next(csv.DictReader(file))
    assert (first["sensor"], first["since"]) == (f"'{MACHINE}", "2026-03-01T00:00:00Z")

    engine, rng = LocalEngine(EngineSettings()), np.random.default_rng(9)
    transaction = StateTransaction(engine.state, 0.0)
    import_backup(transaction, decode_backup((tmp_path / "m.json").read_bytes()))
    engine.state = transaction.state
    assert engine.state.registry.severities == {FAULT: "warning"}
    windows = [
        Window(f"w{n}", "p3", n, signals.points(kind, rng, SIZE)[None])
        for n, kind in enumerate(["wave", "spike", *["ramp"] * 6])
    ]
    assert [each.label for each in engine.assign(windows[:2])] == ["normal", FAULT]
    for each in windows[3:]:
        engine.command(Label("leak", each.id, window=each))
    engine.tick(insist=True)
    assert [each.label for each in engine.assign(windows[:3])] == ["normal", FAULT, "leak"]


@pytest.mark.parametrize(
    ("flags", "log", "words"),
    [
        ([], [("P-1", 1, 5, "a")], "log.csv names 'P-1', but the data has"),
        ([], [("p1", 100, 105, "a")], "no row of log.csv has any data"),
        (["--learn-until", at(0.5)], LOG, "leaves no window to learn from"),
        (["--learn-until", "soon"], LOG, "--learn-until: 'soon' is not a time"),
        (["--learn-until", "01/03/2026"], LOG, "--log-date-order"),
        (["--save", "log.csv"], LOG, "different files"),
        (["--spells", "-", "--save", "-"], LOG, "different files"),
    ],
)
def test_what_is_refused(run, tmp_path, flags, log, words):
    with pytest.raises(UserError, match=words):
        run("--report", "r.html", *flags, log=log)
    assert {each.name for each in tmp_path.iterdir()} == {"data.csv", "log.csv"}
