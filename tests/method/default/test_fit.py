import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, f1_score

from tests.method.signals import N_POINTS, TIME, first_labels, fit, waves
from tests.real_data import keep_labels, load


def accuracy(model, windows, truth):
    return (model.assess(windows).group == truth).mean()


@pytest.mark.parametrize(("name", "each"), [("coffee", 3), ("gunpoint", 8)])
def test_real_classes_are_learned_from_a_few_labels(name, each):
    X, truth = load(name)
    model = fit(X[::2, None], keep_labels(truth[::2], each)).model
    assert model.n_shapelets == 32
    assert accuracy(model, X[1::2, None], truth[1::2]) > 0.9


def test_six_real_channels():
    X, truth = load("basic_motions")
    model = fit(X[::2], keep_labels(truth[::2], 2)).model
    assert accuracy(model, X[1::2], truth[1::2]) > 0.94


def test_shapelets_come_from_the_channel_that_matters():
    rng = np.random.default_rng(0)
    signal, truth = waves(rng, sine=60, square=60)
    windows = rng.normal(size=(120, 5, N_POINTS))
    windows[:, 3:4] = signal
    fitted = fit(windows, first_labels(truth, 4, 4))
    assert (fitted.groups == truth).mean() > 0.97
    assert {fitted.model.describe_shapelet(fitted.model.markers[g]).channel for g in (0, 1)} == {3}


@pytest.mark.parametrize("n_labels", [1, 2])
@pytest.mark.parametrize("n_rare", [2, 8])
def test_a_rare_class_keeps_its_group_and_takes_no_more(n_labels, n_rare):
    rng = np.random.default_rng(1)
    windows, truth = waves(rng, sine=600, fast=300, square=n_rare)
    model = fit(windows, first_labels(truth, 5, 5, n_labels)).model
    fresh, truth = waves(rng, sine=600, fast=300, square=50)
    assert f1_score(truth == 2, model.assess(fresh).group == 2) > 0.9


@pytest.mark.parametrize("n_windows", [20, 60, 200, 1000])
def test_a_steady_stream_is_seldom_novel_and_a_new_pattern_is(n_windows):
    rng = np.random.default_rng(2)
    windows, truth = waves(rng, sine=n_windows // 2, square=n_windows // 2)
    model = fit(windows, first_labels(truth, 2, 2)).model
    assert model.assess(waves(rng, sine=1000, square=1000)[0]).novel.mean() <= 0.01
    assert model.assess(waves(rng, fast=100)[0]).novel.mean() > 0.9


@pytest.mark.parametrize("noise", [0.15, 0.5, 0.7])
def test_confidence_is_near_the_accuracy(noise):
    rng = np.random.default_rng(3)
    windows, truth = waves(rng, noise, sine=150, square=150, saw=150)
    model = fit(windows, first_labels(truth, 15, 15, 15), n_clusters=3).model
    fresh, truth = waves(rng, noise, sine=500, square=500, saw=500)
    found = model.assess(fresh)
    right = found.group == truth
    assert abs(found.confidence.mean() - right.mean()) < 0.1
    assert right[found.confidence > 0.9].mean() > 0.9


def test_wrong_labels_cost_little_and_are_doubted():
    rng = np.random.default_rng(4)
    windows, truth = waves(rng, sine=200, square=200, saw=200)
    labels = first_labels(truth, 20, 20, 20)
    wrong = rng.choice(np.flatnonzero(labels >= 0), 6, replace=False)
    labels[wrong] = (labels[wrong] + 1) % 3
    fitted = fit(windows, labels)
    assert accuracy(fitted.model, *waves(rng, sine=200, square=200, saw=200)) > 0.97
    assert set(np.flatnonzero(fitted.doubt > 0.5)) == set(wrong)
    assert fitted.rival[wrong].tolist() == truth[wrong].tolist()


def louder(rng):
    """Two classes of one shape, of which the second is half as large again."""
    truth = np.repeat([0, 1], 100)
    return waves(rng, sine=200)[0] * (1 + truth / 2)[:, None, None], truth


def test_the_labels_choose_raw_windows_where_amplitude_counts():
    rng = np.random.default_rng(5)
    windows, truth = louder(rng)
    model = fit(windows, first_labels(truth, 3, 3)).model
    assert model.scaling == "raw"
    assert accuracy(model, *louder(rng)) > 0.98


def test_the_labels_choose_normalised_windows_where_gains_mean_nothing():
    rng = np.random.default_rng(6)
    windows, truth = waves(rng, sine=100, saw=100)
    gains, offsets = rng.lognormal(0, 1, (200, 1, 1)), rng.normal(0, 5, (200, 1, 1))
    model = fit(windows * gains + offsets, first_labels(truth, 8, 8)).model
    fresh, truth = waves(rng, sine=100, saw=100)
    assert model.scaling == "normalised"
    assert accuracy(model, fresh * gains[::-1] + offsets[::-1], truth) > 0.98


def test_before_there_are_labels_amplitude_counts_unless_the_setting_says_not():
    windows, truth = louder(np.random.default_rng(7))
    windows[truth == 1] *= 2
    assert adjusted_rand_score(truth, fit(windows).groups) == 1
    assert fit(windows, scaling="raw").model.scaling == "raw"
    assert fit(windows, scaling="normalised").model.n_groups == 1


@pytest.mark.parametrize(
    "options", [{"scaling": "raw"}, {"scaling": "normalised"}, {"method": "paper"}]
)
def test_a_familiar_shape_at_five_times_the_amplitude_is_novel(options):
    windows, truth = waves(np.random.default_rng(8), sine=30, square=30)
    model = fit(windows, first_labels(truth, 3, 3), **options).model
    assert model.assess(5 * windows).novel.all()


def test_the_match_covers_the_stretch_that_sets_a_class_apart():
    rng = np.random.default_rng(9)
    truth, places = np.repeat([0, 1], 80), rng.integers(8, N_POINTS - 8, 160)
    bumps = 3 * np.exp(-np.square((np.arange(N_POINTS) - places[:, None]) / 2))
    windows = np.sin(7 * TIME) + truth[:, None] * bumps + rng.normal(0, 0.1, bumps.shape)
    found = fit(windows[:, None], first_labels(truth, 4, 4)).model.assess(windows[80:, None])
    offsets = places[80:] - found.match_start
    assert ((offsets >= -1) & (offsets <= found.match_length)).mean() > 0.9
    assert found.match_length.max() <= N_POINTS // 2
