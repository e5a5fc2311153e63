"""What each version of the formats stored still opens, whole, and gives the same assignments."""

import json
from typing import get_args

import pytest

from seshapelets_stream import SEShapelets
from seshapelets_stream.admin.backup import read_import
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import PlainRecord
from seshapelets_stream.method.model import serialisation
from seshapelets_stream.state import export_format, frames
from seshapelets_stream.state.changelog import Changelog
from seshapelets_stream.state.entries import Entry
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import StateTransaction
from tests.formats.samples import each_sample, samples, topic_records

decode_windows = WindowDecoder(FieldSettings())

SAMPLES = samples("state")


def probes(sample):
    return json.loads((sample / "probes.json").read_text())


def imported(path):
    transaction = StateTransaction(State(), 0.0)
    read_import(path, None)(transaction)
    return transaction.state


def check(state, sample):
    assert sorted(each.label for each in state.labels.values()) == (
        ["Lagerschaden ü"] * 4 + ["wave"] * 4
    )
    assert {each.by for each in state.labels.values()} == {"Line 2"}
    assert (len(state.sample), len(state.models), state.labels_in_model) == (60, 2, 8)
    assert state.registry.pinned == state.serving.version.number
    for probe in probes(sample):
        record = PlainRecord(0, 0, 0, None, json.dumps(probe["window"]).encode())
        windows, then = decode_windows([record]).windows, probe["assignment"]
        [now] = state.serving.assignments(windows, state.serving.predict(windows))
        assert (now.cluster, now.label, now.model) == (
            then["cluster"],
            then["label"],
            then["model"],
        )
        assert [now.confidence, now.novelty, *now.distances] == pytest.approx(
            [then["confidence"], then["novelty"], *then["distances"]], abs=0.01
        )


def test_the_present_versions_have_a_sample():
    name = f"state-{frames.FORMAT}-export-{export_format.FORMAT}-model-{serialisation.FORMAT}"
    assert name in [each.name for each in SAMPLES]


@each_sample("state")
def test_the_state_topic(sample):
    changelog = Changelog()
    changelog.restore(topic_records(sample / "state.jsonl"))
    assert changelog.damage == []
    check(changelog.state, sample)
    assert [each.origin.id for each in changelog.state.waiting.values()] == ["not-yet"]
    assert changelog.state.progress.offsets == {0: 11}


@each_sample("state")
def test_the_exported_file(sample):
    check(imported(sample / "export.json"), sample)


@each_sample("state")
def test_the_estimator_s_file(sample):
    model = SEShapelets.load(sample / "estimator.model")
    values = [each["window"]["values"] for each in probes(sample)]
    assert model.predict(values).tolist() == [0, 1, 2] * 2
    for now, probe in zip(model.transform(values), probes(sample), strict=True):
        assert now == pytest.approx(probe["estimator"], abs=0.01)
    assert len(imported(sample / "estimator.model").serving.clusters) == 3 + bool(model.model_.idle)


def test_the_idle_rule_and_trust_of_model_2():
    [sample] = [each for each in SAMPLES if each.name == "state-1-export-1-model-2"]
    model = SEShapelets.load(sample / "estimator.model")
    found = model.assess([[0.0] * 32, probes(sample)[1]["window"]["values"]])
    assert (found.idle.tolist(), found.group.tolist()) == ([True, False], [3, 1])
    assert len(model.model_.centroids.trust) == len(model.model_.centroids.owners)


@each_sample("state")
def test_only_model_3_keeps_lengths(sample):
    expected = "keep" if sample.name == "state-1-export-1-model-3" else "resample"
    assert SEShapelets.load(sample / "estimator.model").model_.lengths == expected
    assert imported(sample / "estimator.model").serving.model.lengths == expected


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda data: data.replace(b'"format":1', b'"format":999'), "upgrade"),
        (lambda data: data[: len(data) // 2], "damaged or cut short"),
        (lambda data: b"id,label\n", "not written by"),
    ],
)
def test_an_export_that_cannot_be_read_whole_is_refused(tmp_path, change, said):
    (tmp_path / "changed").write_bytes(change((SAMPLES[0] / "export.json").read_bytes()))
    with pytest.raises(UserError, match=said):
        read_import(tmp_path / "changed", None)


def test_the_tag_of_each_kind_of_entry():
    """Some kinds are too short-lived to be in a sample."""
    assert [kind.__struct_config__.tag for kind in get_args(Entry)] == [
        *("labelled", "waiting", "found", "sampled", "version"),
        *("registry", "progress", "alarm", "history", "outbox"),
    ]


@each_sample("state")
def test_an_upgrade_with_the_same_settings_needs_no_refresh(sample):
    stored = imported(sample / "export.json").serving.version.options
    assert stored == EngineSettings().fit.fingerprint != EngineSettings(seed=1).fit.fingerprint
