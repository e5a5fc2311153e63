"""`seshapelets demo`, as a user starts and stops it."""

import json
import os
import re
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests import signals
from tests.harness import COMMAND, TIMEOUT_S, clean_environment, eventually, http

pytestmark = pytest.mark.server


class Demo:
    def __init__(self, process, output):
        self.process, self._output = process, output

    def says(self, pattern):
        def said():
            ended = self.process.poll() is not None
            found = re.search(pattern, text := self._output.read_text())
            assert found or not ended, text
            return found

        return eventually(said, pattern, 2 * TIMEOUT_S)


@contextmanager
def demo(folder, *arguments):
    """On leaving, waits for it to end, and checks that it left no process behind."""
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            [*COMMAND, "demo", "--http", "127.0.0.1:0", *map(str, arguments)],
            stdout=output,
            stderr=output,
            env=clean_environment(),
            start_new_session=True,
            # A test run that was started in the background would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
    shown, children = Demo(process, folder / "output"), []
    try:
        shown.says("Model 1")
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) >= 2, "the broker, and the refresh process"
        yield shown
        assert process.wait(2 * TIMEOUT_S) == 0
        eventually(lambda: not any(map(alive, children)), "its processes to end", 30)
    finally:
        with suppress(psutil.NoSuchProcess):
            children += psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for child in filter(alive, children):
            child.kill()
        print((folder / "output").read_text())


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_it_tells_its_story_and_ctrl_c_leaves_no_process(tmp_path):
    with demo(tmp_path, "--refresh-interval", 6) as shown:
        url = shown.says(r"Console: (\S+)")[1]
        assert "Seshapelets" in http(url)[1]
        cluster = int(shown.says(rf"(?s)a fault.*New cluster (\d+), unnamed.*Name it at {url}")[1])

        command = json.dumps({"op": "name", "cluster": cluster, "label": "bearing wear"})
        headers = {"Content-Type": "application/json"}
        assert http(f"{url}api/commands?wait=0", command.encode(), headers)[0] in (200, 202)
        shown.says(r"(?s)Named cluster.*from 14 labels")

        def latest(sensor):
            windows = json.loads(http(f"{url}api/windows?sensor={sensor}&limit=5")[1])["windows"]
            return {each["label"] for each in windows}

        eventually(lambda: (latest("pump-2"), latest("pump-1")) == ({"bearing wear"}, {"healthy"}))
        os.killpg(shown.process.pid, signal.SIGINT)  # as a terminal does
    shown.says(r"bearing wear .* (9\d|100)% bearing wear")


def test_it_stops_after_the_given_seconds_with_every_window_assigned(tmp_path):
    with demo(tmp_path, "--seconds", 4) as shown:
        assigned, sent = shown.says(r"Assigned (\d+) of (\d+) windows").groups()
    assert assigned == sent
    assert 0 < int(sent) <= 4 * 25 + 1


def test_it_plays_a_file_to_its_end(tmp_path):
    rows = [[signals.kind_of(w["id"]), *map(str, w["values"])] for w in signals.messages(120)]
    (tmp_path / "shapes.tsv").write_text("".join("\t".join(row) + "\n" for row in rows))
    arguments = ("--data", tmp_path / "shapes.tsv", "--label-share", 0.1, "--seconds", 3)
    with demo(tmp_path, *arguments) as shown:
        shown.says("Assigned 120 of 120 windows; 12 labels")
        assert float(shown.says(r"108 labels held back.* adjusted (\S+)")[1]) > 0.8
