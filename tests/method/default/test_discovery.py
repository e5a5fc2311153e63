import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, f1_score

from tests.method.signals import N_POINTS, TIME, first_labels, fit, waves

DRIFTS = {
    "none": lambda _: np.sin(19 * TIME),
    "shape": lambda age: (1 - age) * np.sin(19 * TIME) + age * np.sign(np.sin(9 * TIME)),
    "frequency": lambda age: np.sin((15 + 15 * age) * TIME),
    "level": lambda age: (1 + age) * np.sin(19 * TIME) + 3 * age,
}


def drifting(rng, name, n_windows, noise):
    ages = np.linspace(0, 1, n_windows)[:, None]
    return (DRIFTS[name](ages) + rng.normal(0, noise, (n_windows, N_POINTS)))[:, None]


def test_without_labels_the_number_of_patterns_is_found():
    windows, truth = waves(np.random.default_rng(0), sine=150, square=80, fast=30)
    assert adjusted_rand_score(truth, fit(windows).groups) > 0.98


@pytest.mark.parametrize("n_windows", [30, 100, 600])
@pytest.mark.parametrize("n_labels", [0, 5])
def test_one_pattern_plus_noise_is_one_group(n_windows, n_labels):
    windows, truth = waves(np.random.default_rng(1), sine=n_windows)
    assert fit(windows, first_labels(truth, n_labels)).model.n_groups == 1


@pytest.mark.parametrize("noise", [0.02, 0.3])
@pytest.mark.parametrize("name", DRIFTS)
def test_a_drifting_pattern_is_one_group(name, noise):
    assert fit(drifting(np.random.default_rng(2), name, 400, noise)).model.n_groups == 1


@pytest.mark.parametrize("n_labels", [3, 25])
@pytest.mark.parametrize("name", ["shape", "frequency", "level"])
def test_a_class_that_drifts_away_from_its_labels_keeps_its_windows(name, n_labels):
    rng = np.random.default_rng(3)
    windows = np.vstack([drifting(rng, name, 500, 0.1), waves(rng, fast=200)[0]])
    truth, labels = np.repeat([0, 1], [500, 200]), np.full(700, -1)
    labels[rng.choice(120, n_labels, replace=False)] = 0
    labels[-n_labels:] = 1
    assert fit(windows, labels).model.n_groups == truth.max() + 1


@pytest.mark.parametrize("n_labels", [1, 5])
def test_a_new_pattern_gets_a_group_from_few_windows_among_many(n_labels):
    windows, truth = waves(np.random.default_rng(4), sine=1200, fast=775, square=25)
    fitted = fit(windows, first_labels(truth, n_labels, n_labels))
    assert fitted.model.n_groups == 3
    assert f1_score(truth == 2, fitted.groups == 2) > 0.95


@pytest.mark.long
def test_a_pattern_that_touches_a_class_is_found_by_its_lack_of_labels():
    windows, truth = waves(np.random.default_rng(5), noise=0.45, sine=200, fast=200, square=150)
    assert fit(windows, first_labels(truth, 2, 2)).model.n_groups == 2
    found = {True: 0, False: 0}
    for seed in range(20):
        windows, truth = waves(np.random.default_rng(seed), 0.45, sine=200, fast=200, square=150)
        for tested in found:
            groups = fit(windows, first_labels(truth, 20, 20), random_labels=tested).groups
            found[tested] += f1_score(truth == 2, groups >= 2) > 0.7
    # Three draws in four find it; the allowance is for another processor's rounding.
    assert found[True] >= 13
    assert found[False] <= 3


def test_labels_that_cover_one_spell_are_no_random_sample():
    windows, truth = waves(np.random.default_rng(9), 0.45, sine=300, fast=300)
    sensors = np.tile(np.repeat(np.arange(5), 60), 2)
    windows += 0.15 * sensors[:, None, None]
    assert fit(windows, np.where(sensors == 0, truth, -1), sensors).model.n_groups == 2


@pytest.mark.parametrize("counts", [(), (3,), (3, 3)])
@pytest.mark.parametrize("others_move", [False, True])
def test_a_fault_that_one_machine_has_always_had_is_not_taken_for_the_machine(counts, others_move):
    rng = np.random.default_rng(11)
    windows, truth = waves(rng, sine=300, fast=60)
    if others_move:
        windows[:300] *= np.tile(np.repeat([1.0, 1.3], 30), 5)[:, None, None]
    groups = fit(windows, first_labels(truth, *counts), np.repeat(np.arange(6), 60)).groups
    assert len(set(groups[truth == 1])) == 1
    assert groups[-1] not in groups[truth == 0]


def test_one_machine_that_is_always_in_a_state_does_not_hide_that_others_moved_into_it():
    windows, truth = waves(np.random.default_rng(12), sine=60, fast=60)
    sensors = np.concatenate([np.arange(60) % 2, np.arange(60) % 3])
    assert fit(windows, first_labels(truth, 3), sensors).groups.tolist() == truth.tolist()


def test_a_majority_that_has_no_label_gets_a_group():
    windows, truth = waves(np.random.default_rng(10), sine=25, fast=25, saw=600)
    assert fit(windows, first_labels(truth, 3, 3)).groups.tolist() == truth.tolist()


def test_a_replayed_recording_is_still_one_pattern():
    windows, _ = waves(np.random.default_rng(6), sine=40)
    assert fit(np.tile(windows, (20, 1, 1))).model.n_groups == 1


def test_a_stuck_sensor_gets_a_group():
    windows, truth = waves(np.random.default_rng(7), sine=200, saw=60)
    windows[truth == 1] = 0.25
    assert fit(windows, first_labels(truth, 3)).groups.tolist() == truth.tolist()


@pytest.mark.parametrize("counts", [(), (3,), (3, 3), (3, 3, 3)])
def test_a_given_number_of_clusters_is_kept(counts):
    windows, truth = waves(np.random.default_rng(8), sine=60, square=60, fast=60)
    fitted = fit(windows, first_labels(truth, *counts), n_clusters=3)
    assert fitted.model.n_groups == 3
    assert adjusted_rand_score(truth, fitted.groups) > 0.95
