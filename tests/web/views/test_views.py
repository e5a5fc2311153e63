"""The pictures are true to the windows and the model."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from seshapelets_stream.messages.commands import Label, Rename
from seshapelets_stream.messages.events import ModelRejected, RefreshFailed
from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.normalise import moments
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.views import View, ViewKind
from seshapelets_stream.state.entries import RefreshHistory
from seshapelets_stream.web.views import labels
from seshapelets_stream.web.views.clusters import clusters_view
from seshapelets_stream.web.views.downsample import trace
from seshapelets_stream.web.views.map import map_view
from seshapelets_stream.web.views.marker import marker
from seshapelets_stream.web.views.models import models_view
from seshapelets_stream.web.views.scored_sample import STALE_AFTER_S, ScoredSampleCache
from seshapelets_stream.web.views.suggestions import suggestions_view
from seshapelets_stream.web.views.window_detail import window_detail
from tests import real_data, signals
from tests.engine.stream import Stream, as_windows


@pytest.fixture(scope="module")
def state():
    return Stream(n_clusters=4).taught("wave", "spike", "steps", "ramp").state


def survey_of(state):
    return ScoredSampleCache(lambda: 0).of(state)


def test_a_shortened_trace_keeps_a_spike_of_one_point_and_a_small_ripple_on_a_high_level():
    series = 101_325 + 0.01 * np.sin(np.arange(100_000))
    series[70_001] += 0.05
    short = np.array(trace(series, 256))
    assert len(short) == 256
    assert (short.max(), short.min()) == pytest.approx((series.max(), series.min()), abs=1e-4)
    assert short.argmax() / 256 == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("shape_only", [False, True])
@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("source", list(ViewKind))
def test_a_shapelet_cut_from_a_window_is_drawn_on_it(state, source, raw, shape_only):
    model, time = state.serving.model, np.linspace(0, 1, 64)
    window = (50 + 7 * np.sin(9 * time**2) + 3 * np.cos(14 * time))[None]
    scaled = model.scale.apply(window[None], moments(window[None]))
    series = (window - scaled.levels[int(raw), 0, 0]) * scaled.gains[int(raw), 0, 0]
    view = View(0, raw, source)
    values = view.of(series)[0, 3:21:2]
    values = (values - values.mean()) / values.std() if shape_only else values
    shapelet = Shapelet(values, view, dilation=2, shape_only=shape_only)

    drawn = marker(replace(model, shapelets=(shapelet,)), 0, window, 3 * shapelet.step)
    under = np.array(drawn.spectrum or window[0])
    assert (drawn.spectrum is not None) == (source == ViewKind.SPECTRUM)
    assert drawn.start * (len(under) - 1) == pytest.approx(3, abs=0.01)
    expected = np.interp(drawn.x, np.linspace(0, 1, len(under)), under)
    assert drawn.y == pytest.approx(expected, abs=0.02 * np.ptp(under))


def test_each_portrait_shows_its_own_kind_in_a_band_as_wide_as_the_noise(state):
    found = clusters_view(state, survey_of(state), 0, None).clusters
    assert sorted(each.label for each in found) == ["ramp", "spike", "steps", "wave"]
    for each in found:
        assert {signals.kind_of(id_) for id_ in each.typical} == {each.label}
        width = np.median(np.subtract(each.plots[0].high, each.plots[0].low))
        assert 0.15 < width < 0.45  # 80% of noise with a deviation of 0.1 spans 0.26


def test_windows_cut_at_any_phase_are_lined_up():
    rng, stream = np.random.default_rng(0), Stream(n_clusters=1)
    waves = np.sin(np.linspace(0, 8 * np.pi, 128) + rng.uniform(0, 2 * np.pi, (80, 1)))
    stream.play(as_windows(waves))
    [only] = clusters_view(stream.state, survey_of(stream.state), 0, None).clusters
    assert np.subtract(only.plots[0].high, only.plots[0].low).max() < 0.3


def test_the_map_keeps_four_clusters_apart(state):
    points = map_view(survey_of(state)).points
    places = [
        np.array([(each.x, each.y) for each in points if each.cluster == cluster])
        for cluster in state.serving.clusters
    ]
    spread = max(each.std(axis=0).max() for each in places)
    assert pdist([each.mean(axis=0) for each in places]).min() > 4 * spread


def test_six_channels_are_all_drawn_and_the_shapelet_on_its_own():
    values, classes = real_data.load("basic_motions")
    stream, windows = Stream(), as_windows(values)
    for window, kind in zip(windows[:20], classes, strict=False):
        stream.teach([window], f"class {kind}")
    stream.play(windows)
    stream.tick(insist=True)
    scored, first = survey_of(stream.state), stream.state.serving.clusters[0]
    for each in clusters_view(stream.state, scored, 0, None).clusters:
        assert [plot.channel for plot in each.plots] == [each.marker.channel]
    [one] = clusters_view(stream.state, scored, 0, None, only=first).clusters
    assert [plot.channel for plot in one.plots] == list(range(6))

    seen, [assigned] = window_detail(stream.state, windows[30]), stream.assign([windows[30]])
    assert len(seen.window.traces) == 6
    assert (seen.likeliest[0].cluster, seen.marker.shapelet) == (
        assigned.cluster,
        assigned.match.shapelet,
    )
    assert window_detail(stream.state, signals.windows(1)[0]).likeliest == []


@pytest.mark.parametrize("method", ["default", "paper"])
def test_flat_and_huge_windows_still_give_numbers(method):
    stream = Stream(method=method)
    stream.play(as_windows(np.full((40, 8), 5.0)))
    stream.tick(insist=True)
    state, scored = stream.state, survey_of(stream.state)
    huge = window_detail(state, Window("huge", None, 0, np.array([[1e30, -1e30] * 50])))
    [flat, *_] = clusters_view(state, scored, 0, None).clusters
    points = [(each.x, each.y) for each in map_view(scored).points]
    drawn = huge.marker, huge.window.traces, flat.marker, flat.plots, points
    assert b"null" not in msgspec.json.encode(drawn).replace(b'"spectrum":null', b"")


def test_a_scored_sample_is_kept_while_it_will_do():
    stream, now = Stream().taught("wave", "spike", count=100), [0.0]
    scored_samples = ScoredSampleCache(lambda: now[0])
    first = scored_samples.of(stream.state)
    stream.learn(stream.make(20, "wave"))
    assert scored_samples.of(stream.state) is first
    now[0] += STALE_AFTER_S
    second = scored_samples.of(stream.state)
    assert len(second.windows) > len(first.windows)
    stream.command(Rename("wave", "swell"))
    assert scored_samples.of(stream.state) is not second


def test_a_label_leaves_the_queue_at_once_and_is_learned_by_the_next_model():
    stream = Stream().taught("wave", "spike", count=100)
    scored = survey_of(stream.state)
    first = suggestions_view(stream.state, scored).suggestions[0].window.id
    stream.command(Label(signals.kind_of(first), first))
    assert first not in [
        each.window.id for each in suggestions_view(stream.state, scored).suggestions
    ]

    def learned():
        return (
            labels.labels_view(stream.state, labels.Filter(None, [first], False, 0, 9))
            .labels[0]
            .learned
        )

    assert learned() is None
    stream.settle()
    number = stream.state.serving.version.number
    stream.tick(insist=True)
    assert learned().model == number < stream.state.serving.version.number


def test_the_history_says_why_a_refresh_came_to_nothing(state):
    late = {"trigger": "labels", "seconds": 1.0}
    events = (
        ModelRejected(ts=10**9, reason="it loses 5", **late),
        RefreshFailed(ts=10**9 + 1, reason="it took too long", **late),
    )
    history = models_view(state.after({"history": RefreshHistory(events)})).history
    assert [(each.outcome, each.reason) for each in history[:2]] == [
        ("failed", "it took too long"),
        ("rejected", "it loses 5"),
    ]
    assert [each.model for each in history[2:]] == sorted(state.models, reverse=True)
