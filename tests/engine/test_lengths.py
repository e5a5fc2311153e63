"""Windows of another length at the same sampling rate: the warning, and `lengths="keep"`."""

import warnings

import msgspec
import numpy as np
import pytest

from seshapelets_stream import SEShapelets, StreamingSEShapelets
from seshapelets_stream.cli.status_table import status_view
from seshapelets_stream.engine.serving.length_warning import WARNING_INTERVAL_S, LengthWarning
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.files.example import Example
from seshapelets_stream.messages.commands import Pin
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.model.serialisation import dump_model
from seshapelets_stream.offline.cluster import assign_examples, learn_examples
from seshapelets_stream.web.views.cluster_profile import cluster_profile
from seshapelets_stream.web.views.scored_sample import ScoredSample
from seshapelets_stream.web.views.window_detail import window_detail
from tests.engine.stream import Stream

CYCLES = {"healthy": 1 / 16, "misaligned": 1 / 8}  # a point; a misaligned shaft shows at twice
KINDS = list(CYCLES) * 20


def tones(n_points, kinds=KINDS):
    rng = np.random.default_rng(n_points)
    turns = np.outer([CYCLES[kind] for kind in kinds], np.arange(n_points))
    turns += rng.random((len(kinds), 1))
    return np.sin(2 * np.pi * turns) + rng.normal(0, 0.1, turns.shape)


def captures(n_points):
    return [
        Window(f"{kind}-{n_points}-{row}", None, 0, values[None])
        for row, (kind, values) in enumerate(zip(KINDS, tones(n_points), strict=True))
    ]


def taught(lengths, *later):
    stream = Stream(lengths=lengths)
    stream.teach(captures(64)[:8])
    for n_points in (64, *later):
        stream.learn(captures(n_points))
    stream.tick(insist=True)
    return stream


@pytest.fixture(scope="module")
def resampling():
    return taught("resample")


@pytest.fixture(scope="module")
def keeping():
    return taught("keep")


@pytest.fixture(scope="module")
def estimator():
    return SEShapelets(lengths="keep").fit(tones(64), KINDS[:8] + [None] * 32)


def test_resampling_takes_a_longer_healthy_window_for_a_fault(resampling):
    assert {each.label for each in resampling.assign(captures(128)[::2])} == {"misaligned"}


@pytest.mark.parametrize("n_points", [32, 50, 65, 100, 128, 1000])
def test_kept_lengths_keep_their_class(keeping, n_points):
    found = keeping.assign(captures(n_points))
    assert [each.label for each in found] == KINDS
    assert all(0 <= a.match.start < a.match.start + a.match.length <= n_points for a in found)


def test_a_result_does_not_depend_on_the_lengths_beside_it(keeping):
    windows = [captures(n)[row] for row, n in enumerate([200, 64, 32, 128, 200, 40, 128])]
    assert keeping.assign(windows) == [keeping.assign([each])[0] for each in windows]


def test_the_setting_changes_nothing_at_the_model_s_length(keeping, resampling):
    assert keeping.assign(captures(64)) == resampling.assign(captures(64))


@pytest.mark.parametrize(("later", "fitted"), [((128, 129, 130), 64), ((32, 33, 34), 32)])
def test_labels_outlast_a_change_of_length(later, fitted):
    stream = taught("keep", *later)
    assert stream.state.serving.model.n_points == fitted
    assert [each.label for each in stream.assign(captures(later[0]))] == KINDS


def test_one_short_window_does_not_shorten_the_model():
    stream = taught("keep")
    stream.teach(captures(16)[:1])
    stream.tick(insist=True)
    assert (stream.state.labels_in_model, stream.state.serving.model.n_points) == (9, 64)


def test_a_transient_in_any_segment_is_novel(estimator):
    values = tones(200, ["healthy"] * 4)
    values[[1, 2, 3], [0, 100, 199]] = 50
    assert estimator.assess(values).novel.tolist() == [False, True, True, True]


def test_only_a_window_that_is_idle_throughout_is_idle():
    model = SEShapelets(lengths="keep", idle_deviation=0.01)
    model.fit(np.vstack([tones(64), np.zeros((10, 64))]), KINDS + [None] * 10)
    values = np.zeros((2, 192))
    values[1, 128:] = tones(64, ["misaligned"])
    found = model.assess(values)
    assert found.idle.tolist() == [True, False]
    assert model.classes_[found.group[1]] == "misaligned"
    assert found.match_start[1] >= 128


@pytest.mark.parametrize("n_points", [20, 50, 64, 200])
@pytest.mark.parametrize("method", ["default", "paper"])  # the paper's markers are all in time
def test_the_console_marks_the_assignment_s_match(n_points, method):
    stream = Stream(lengths="keep", method=method)
    stream.teach(captures(64)[:8])
    stream.tick(insist=True)
    windows = captures(n_points)[:8]
    for window, assigned in zip(windows, stream.assign(windows), strict=True):
        detail = window_detail(stream.state, window)
        marker, match = detail.marker, assigned.match
        assert detail.likeliest[0].cluster == assigned.cluster
        assert 0 <= min(marker.x) <= max(marker.x) <= 1
        if marker.kind != "spectrum":
            edges = np.array([marker.start, marker.end]) * (n_points - 1)
            assert edges == pytest.approx([match.start, match.start + match.length - 1], abs=0.05)


def test_a_cluster_is_drawn_from_the_segments_that_were_matched(keeping):
    serving, windows = keeping.state.serving, captures(128)
    found = serving.assess(windows)
    scored = ScoredSample(keeping.state, serving, 0.0, windows, found)
    profile = cluster_profile(scored, serving.clusters[0])
    start = found.segment_start[windows.index(profile.windows[0])]
    assert profile.typical[0] == pytest.approx(profile.windows[0].values[:, start : start + 64])


def test_only_a_model_that_keeps_lengths_has_format_3(keeping, resampling):
    stored = [
        msgspec.msgpack.decode(dump_model(e.state.serving.model)) for e in (keeping, resampling)
    ]
    assert [(each["format"], each.get("lengths")) for each in stored] == [(3, "keep"), (1, None)]
    assert keeping.state.serving.version.options != resampling.state.serving.version.options


def test_the_warning_is_rate_limited(resampling, keeping, caplog):
    warning = LengthWarning()
    warning.check(keeping.state, np.array([128]), 0)
    warning.check(resampling.state, np.array([64, 65]), 0)
    assert not caplog.messages
    for now in (1, 2, WARNING_INTERVAL_S + 1):
        warning.check(resampling.state, np.array([64, 128]), now)
    assert len(caplog.messages) == 2
    assert caplog.messages[0].startswith("Windows of 128 points are resampled to the model's 64")
    assert caplog.messages[0].endswith("--lengths keep")


def test_resampled_labels_are_reported_once_the_model_has_the_new_length(caplog):
    stream = taught("resample", 127, 128, 129)
    stream.command(Pin(1))
    LengthWarning().check(stream.state, np.array([128]), 0)
    [message] = caplog.messages
    assert message.startswith("Labelled windows of 64 points")
    assert message.endswith("unpin the model")
    status = stream.observer.status(stream.state)
    assert (status.points, status.resampled) == (127, 40)
    assert "resamples 40 labelled or sampled" in status_view(status).renderables[0].plain


@pytest.mark.parametrize(("lengths", "warned"), [("resample", 1), ("keep", 0)])
def test_a_file(lengths, warned, caplog):
    examples = [Example(each, each.id.partition("-")[0]) for each in captures(64) + captures(128)]
    engine = learn_examples(EngineSettings(lengths=lengths), examples[:40], 0.5)
    labels = [each.label for each, _, _ in assign_examples(engine, examples, 0.5)]
    assert (labels == KINDS * 2, len(caplog.messages)) == (not warned, warned)


def test_the_estimator(estimator, tmp_path):
    estimator.save(tmp_path / "model")
    with warnings.catch_warnings(action="error"):
        for n_points in (32, 128):
            found = SEShapelets.load(tmp_path / "model").predict(tones(n_points))
            assert estimator.classes_[found].tolist() == KINDS
            assert len(estimator.suggest(tones(n_points), 3)) == 3
    with pytest.warns(UserWarning, match='128 points .* 64, .*lengths="keep"'):
        SEShapelets().fit(tones(64)).predict(tones(128))
    with pytest.raises(ValueError, match="lengths must be one of"):
        SEShapelets(lengths="crop").fit(tones(64))


@pytest.mark.parametrize(("lengths", "warned"), [("resample", 1), ("keep", 0)])
def test_the_river_clusterer(lengths, warned):
    model = StreamingSEShapelets(lengths=lengths)
    for values, kind in zip(tones(64)[:10], KINDS, strict=False):
        model.learn_one(values, kind)
    model.refresh()
    with warnings.catch_warnings(record=True, action="always") as caught:
        labels = [model.assign_one(values).label for values in tones(128)]
    assert (labels == KINDS, len(caught)) == (not warned, warned)
