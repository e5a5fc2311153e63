import numpy as np
import pytest

from seshapelets_stream.method import fitting
from seshapelets_stream.method.model.serialisation import dump_model, load_model
from seshapelets_stream.method.stopwatch import STAGES
from tests.method.signals import assert_sound, first_labels, fit, waves

NOISE = np.random.default_rng(0).normal(size=(40, 1, 24))
AWKWARD = {
    "one window": NOISE[:1],
    "two windows": NOISE[:2],
    "identical": NOISE[:1].repeat(40, axis=0),
    "zeros": 0 * NOISE,
    "flat at several levels": NOISE[:, :, :1].repeat(24, axis=2),
    "a flat channel": np.concatenate([NOISE, 0 * NOISE + 7], axis=1),
    "four points": NOISE[:, :, :4],
    "five points": NOISE[:, :, :5],
    "eight points": NOISE[:, :, :8],
    "huge": 1e30 * NOISE,
    "tiny": 1e-200 * NOISE,
    "one wild window": np.vstack([1e30 * NOISE[:1], NOISE]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("first", [[], [0], [0, 1, 0, 1]])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_windows_give_a_sound_model(name, first, method):
    windows = AWKWARD[name]
    fitted = fit(windows, (first + [-1] * len(windows))[: len(windows)], method=method)
    model = load_model(dump_model(fitted.model))
    assert fitted.groups.max() < model.n_groups
    assert ((fitted.doubt >= 0) & (fitted.doubt <= 1)).all()
    noise = np.random.default_rng(1).normal(size=windows.shape)
    for batch in (windows, noise, 1e30 * noise, 0 * noise - 1e30):
        assert_sound(model.assess(batch), model)


@pytest.mark.parametrize("n_classes", [50, 250])
def test_many_classes(n_classes):
    rng = np.random.default_rng(2)
    truth = np.tile(np.arange(n_classes), 4)
    windows = rng.normal(size=(n_classes, 1, 32))[truth] + rng.normal(0, 0.1, (len(truth), 1, 32))
    fitted = fit(windows, first_labels(truth, *[1] * n_classes))
    assert (fitted.groups == truth).mean() > 0.95
    assert len(dump_model(fitted.model)) < 300_000


def test_sixty_four_channels():
    rng = np.random.default_rng(3)
    truth = np.repeat([0, 1], 20)
    windows = rng.normal(size=(2, 64, 16))[truth] + rng.normal(0, 0.3, (40, 64, 16))
    assert fit(windows, first_labels(truth, 2, 2)).groups.tolist() == truth.tolist()


@pytest.mark.parametrize("method", ["default", "paper"])
def test_long_windows(method):
    rng = np.random.default_rng(4)
    truth = np.repeat([0, 1], 10)
    angles = np.arange(10_000) * (0.002 + 0.01 * truth[:, None]) + rng.uniform(0, 6, (20, 1))
    windows = (np.sin(angles) + rng.normal(0, 0.2, angles.shape))[:, None]
    model = fit(windows, first_labels(truth, 2, 2), method=method).model
    assert model.assess(windows).group.tolist() == truth.tolist()


@pytest.mark.parametrize("scaling", ["raw", "normalised"])
def test_a_small_signal_on_a_large_offset(scaling):
    windows, truth = waves(np.random.default_rng(5), sine=40, square=40)
    fitted = fit(101325 + 0.01 * windows, first_labels(truth, 3, 3), scaling=scaling)
    assert fitted.groups.tolist() == truth.tolist()


def test_the_seed_decides_the_model():
    assert dump_model(fit(NOISE, seed=1).model) == dump_model(fit(NOISE, seed=1).model)
    assert dump_model(fit(NOISE, seed=1).model) != dump_model(fit(NOISE, seed=2).model)


def test_windows_beyond_the_sample_are_assigned_and_a_rare_class_is_in_it(monkeypatch):
    monkeypatch.setattr(fitting, "MAX_FIT_WINDOWS", 60)
    monkeypatch.setattr(fitting, "MAX_FIT_LABELS", 30)
    windows, truth = waves(np.random.default_rng(6), sine=200, square=200, fast=1)
    assert fit(windows, first_labels(truth, 100, 100, 1)).groups.tolist() == truth.tolist()


@pytest.mark.parametrize("method", ["default", "paper"])
def test_every_stage_is_reported(method):
    assert tuple(fit(NOISE, method=method).stage_seconds) == STAGES


@pytest.mark.parametrize(
    ("windows", "labels", "options", "message"),
    [
        (NOISE[:2, :, :3], [0, 1], {}, "at least 4 points"),
        (NOISE[:0], [], {}, "cannot fit"),
        (NOISE[:2], [0], {}, "cannot fit"),
        (NOISE[:2] * np.nan, [0, 1], {}, "finite"),
        (NOISE[:2] * 1e200, [0, 1], {}, "finite"),
        (NOISE[:2], [0, 2], {}, "without a gap"),
        (NOISE[:2], [0, 1], {"n_clusters": 1}, "2 classes have labels"),
    ],
)
def test_refuses_what_has_no_answer(windows, labels, options, message):
    with pytest.raises(ValueError, match=message):
        fit(windows, labels, **options)
