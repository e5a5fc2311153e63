"""Each of the operator's commands, from the command line."""

import json

from tests.harness import seshapelets
from tests.web.calls import teach

NASTY = "[bold]\x1b[2Jsteps\nforged"


def test_every_command_and_that_users_text_stays_text(plant):
    worker = plant.start("--n-clusters", 3)
    teach(plant, worker)

    def run(*arguments):
        result = plant.run(*arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    assert run("label", "wave-90", "wave", "--by", "tester") == (
        "Labelled wave-90 as 'wave', by tester\n"
    )
    worker.until(labels=13)
    run("unlabel", "wave-90")
    status = worker.until(labels=12, labels_in_model=12)

    [unnamed] = [each["cluster"] for each in status["clusters"] if each["label"] is None]
    run("name", unnamed, "square")
    told = run("rename", "square", NASTY)
    worker.until(clusters=lambda clusters: NASTY in [each["label"] for each in clusters])
    table = run("status", "--http", worker.address)
    for shown in (told, table):
        assert r"[bold]\x1b[2Jsteps\nforged" in shown
        assert "\x1b" not in shown

    run("refresh")
    worker.until(model=lambda model: model > status["model"])
    run("pin", status["model"])
    worker.until(pinned=True)
    shown = json.loads(run("status", "--json", "--http", worker.address))
    assert (shown["model"], shown["pinned"]) == (status["model"], True)

    refused = plant.run("refresh")
    assert (refused.returncode, "is pinned" in refused.stderr) == (1, True)
    run("unpin")
    worker.until(pinned=False, model=lambda model: model > status["model"])


def test_status_needs_the_token_and_never_shows_another_daemon(plant, tmp_path):
    (token := tmp_path / "token").write_text("a-token-for-this-test")
    worker = plant.start("--token-file", token)
    refused = plant.run("status", "--http", worker.address)
    assert (refused.returncode, "--token-file or --token" in refused.stderr) == (1, True)
    shown = plant.run("status", "--json", "--http", worker.address, "--token-file", token)
    assert json.loads(shown.stdout)["name"] == plant.name

    other = ["--name", f"{plant.name}-other", "--bootstrap-servers", plant.address]
    for flags, words in (([], f"{plant.name}-other.state"), (["--http", worker.address], "--name")):
        environment = {"SESHAPELETS_HTTP": worker.address}
        result = seshapelets("status", *other, *flags, "--token-file", token, env=environment)
        assert (result.returncode, result.stdout) == (1, "")
        assert f"the worker at {worker.address} serves" in result.stderr
        assert words in result.stderr
