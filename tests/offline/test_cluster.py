import csv
import io
import json
import os
import pty
import subprocess
from contextlib import suppress
from html.parser import HTMLParser

import numpy as np
import pytest

from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.offline.cluster import assign_examples, learn_examples
from tests import real_data, signals
from tests.files import writers
from tests.harness import COMMAND, clean_environment, seshapelets
from tests.kafka_server import free_port

HOSTILE = ["=1+1", "<script>alert(1)</script>", "-1"]


def test_one_real_data_set_gives_the_same_assignments_in_every_format(read):
    rows, classes = real_data.load("gunpoint")
    outcomes = {}
    for name, (data, flags) in writers.every_format(
        rows[:60].tolist(), list(map(str, classes[:60]))
    ).items():
        examples = read(data, name, **flags)
        engine = learn_examples(EngineSettings(), examples, 0.1)
        outcomes[name] = [
            (each.cluster, each.label, each.confidence, each.distances)
            for each, _, _ in assign_examples(engine, examples, 0.1)
        ]
    assert {label for _, label, _, _ in outcomes["a.tsv"]} >= {"0", "1"}
    assert [name for name in outcomes if outcomes[name] != outcomes["a.tsv"]] == []


def test_labels_that_differ_only_in_case_or_unicode_form_are_one_class(read):
    rng = np.random.default_rng(0)
    rows = [signals.points(kind, rng).tolist() for kind in ["wave", "spike"] * 12]
    labels = ["Ok", "d\u00e9faut", "OK", "de\u0301faut", "ok", "D\u00c9FAUT"] * 4
    examples = read(writers.wide(rows, labels))
    engine = learn_examples(EngineSettings(), examples, 0.25)
    results = list(assign_examples(engine, examples, 0.25))
    assert [each.label for each, _, _ in results] == labels[:2] * 12
    held_back = [(each.label, label) for each, _, label in results if label]
    assert sorted(held_back) == [(labels[0], labels[0])] * 9 + [(labels[1], labels[1])] * 9


@pytest.fixture(scope="module")
def hostile():
    rng, kinds = np.random.default_rng(0), list(signals.SHAPES)
    rows = [signals.points(kinds[n % 3], rng).tolist() for n in range(30)]
    lines = writers.wide(rows, HOSTILE * 10)
    return writers.text([lines[0], *(f"@\x1b[2J<b>{line}" for line in lines[1:])])


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_from_a_pipe_to_csv_and_a_report_in_which_text_stays_text(hostile, tmp_path):
    flags = ["--label-share", 0.3, "-o", tmp_path / "out.csv", "--report", tmp_path / "out.html"]
    result = seshapelets("cluster", "-", *flags, input=hostile)
    assert (result.returncode, result.stdout) == (0, "")
    assert "21 labels held back: Rand index 1.000" in result.stderr

    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert [row["label"] for row in rows] == ["'=1+1", *HOSTILE[1:]] * 10
    assert rows[0]["id"] == "'@\\x1b[2J<b>w0"
    assert float(rows[0]["distance_0"]) >= 0

    page = Page((tmp_path / "out.html").read_text())
    assert not {"script", "b"} & set(page.tags)
    assert all(label in page.text for label in HOSTILE)
    assert page.tags.count("svg") == 2 * len(HOSTILE)
    assert page.links == [f"#cluster-{n}" for n in range(3)]
    assert "Clusters of stdin" in page.text
    assert "--n-clusters" not in result.stderr


def test_one_cluster_comes_with_advice_and_no_label_is_asked_for_twice(tmp_path):
    rng = np.random.default_rng(0)
    rows = [signals.points("wave", rng).tolist() for _ in range(12)]
    data = writers.text(writers.wide(rows, ["wave"] * 9 + [""] * 3))
    flags = ["--label-share", 1, "--report", tmp_path / "out.html"]
    result = seshapelets("cluster", "-", *flags, input=data)
    assert "pass --n-clusters" in result.stderr
    asked = (tmp_path / "out.html").read_text().split("label these next")[1].split("</table>")[0]
    assert {n for n in range(12) if f">w{n}<" in asked} == {9, 10, 11}


def test_a_terminal_gets_a_progress_bar_and_the_output_stays_clean(hostile, tmp_path):
    (path := tmp_path / "a.csv").write_text(hostile)
    screen, terminal = pty.openpty()
    with (tmp_path / "out").open("w") as output:
        environment = clean_environment(TERM="xterm")
        command = [*COMMAND, "cluster", path]
        process = subprocess.Popen(command, stdout=output, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how Linux says that the other end has closed
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert process.wait() == 0
    assert b"Learning" in shown
    assert b"100%" in shown
    assert len([json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]) == 30


def test_a_failure_leaves_the_files_as_they_were(tmp_path):
    (data := tmp_path / "a.csv").write_text("time,value\n1,2\n")
    (output := tmp_path / "out.csv").write_text("earlier")
    for target, words in ((output, "--window-size"), (data, "different files")):
        result = seshapelets("cluster", data, "-o", target)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert words in result.stderr
    assert (output.read_text(), data.read_text()) == ("earlier", "time,value\n1,2\n")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("command", ["cluster", "send"])
def test_a_repeated_labelled_id_stops_it_before_any_output(command):
    header, row = writers.wide([[0.5, 1.5] * 4], ["a"])
    flags = ["--bootstrap-servers", f"127.0.0.1:{free_port()}"] if command == "send" else []
    result = seshapelets(command, "-", "--label-share", 1, *flags, input=f"{header}\n{row}\n{row}")
    assert (result.returncode, result.stdout) == (1, "")
    assert "line 3: the id 'w0' has a label already" in result.stderr
