import numpy as np

from seshapelets_stream.method.normalise import resample, z_normalise


def test_a_small_signal_survives_a_large_offset():
    shape = np.array([[-1.0, 1, -1, 1]])
    np.testing.assert_allclose(z_normalise(101325 + 0.01 * shape), shape, atol=1e-6)


def test_flat_windows_become_zeros():
    assert not z_normalise(np.array([[0.0] * 7, [0.1] * 7, [1e9 / 3] * 7])).any()


def test_resampling_keeps_the_ends_and_interpolates_between():
    assert resample(np.array([[0.0, 2, 6]]), 5).tolist() == [[0, 1, 2, 4, 6]]
