import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram

from seshapelets_stream.method.normalise import Scale, moments
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.transform import DEVIATION_FLOOR, ShapeletTransform
from seshapelets_stream.method.shapelets.views import View, ViewKind

SCALE = Scale(level=np.array([101325.0, -2.0]), unit=np.array([0.01, 3.0]))


def naive_power(x):
    used = min(len(x), 512)
    count, size = -(-len(x) // used), 2 ** int(np.ceil(np.log2(used)))
    taper = np.sin(np.pi * (np.arange(used) + 0.5) / used)
    starts = [i * (len(x) - used) // max(count - 1, 1) for i in range(count)]
    parts = [x[start : start + used] for start in starts]
    power = periodogram(parts, window=taper, nfft=size, return_onesided=False)[1]
    return power.mean(axis=0)[1 : size // 2 + 1]


def naive_view(x, view):
    x = naive_power(x) if view.source == ViewKind.SPECTRUM else x
    ends = range(view.block, len(x) + 1, view.block)
    means = np.array([x[end - view.block : end].mean() for end in ends])
    if view.source == ViewKind.SPECTRUM:
        return means ** (1 / 8)
    return np.diff(means) if view.source == ViewKind.SLOPE else means


def naive_profile(window, shapelet):
    """The squared distance at each allowed start."""
    view, x = shapelet.view, window[shapelet.view.channel]
    level, unit = SCALE.level[view.channel], SCALE.unit[view.channel]
    series = naive_view((x - level) / unit if view.raw else (x - x.mean()) / x.std(), view)
    profile = {}
    for start in shapelet.starts or range(len(series)):
        stretch = series[start :: shapelet.dilation][: len(shapelet.values)]
        if len(stretch) < len(shapelet.values):
            break
        if shapelet.shape_only:
            shape = (stretch - stretch.mean()) / np.hypot(stretch.std(), DEVIATION_FLOOR)
            profile[start] = 2 - 2 * np.mean(shape * shapelet.values)
        else:
            profile[start] = np.mean((stretch - shapelet.values) ** 2)
    return profile


def random_shapelet(rng, n_points):
    view = View(rng.integers(2), rng.random() < 0.5, ViewKind(rng.integers(3)), rng.integers(1, 3))
    dilation, shape_only = rng.integers(1, 3), rng.random() < 0.5
    values = rng.normal(size=rng.integers(2, min((view.size(n_points) - 1) // dilation, 9) + 2))
    values = (values - values.mean()) / values.std() if shape_only else values
    n_starts = view.size(n_points) - (len(values) - 1) * dilation
    first = rng.integers(n_starts)
    starts = range(first, rng.integers(first, n_starts) + 1) if rng.random() < 0.5 else None
    return Shapelet(values, view, dilation, shape_only, starts, cap=rng.choice([0, 1.3]))


def check_against_naive(seed, n_windows, n_points, n_shapelets):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(n_windows, 2, n_points))
    windows = SCALE.level[:, None] + 2 * SCALE.unit[:, None] * noise
    shapelets = [random_shapelet(rng, n_points) for _ in range(n_shapelets)]
    matcher = ShapeletTransform.of(shapelets, n_points, located=range(n_shapelets))
    distances, starts = matcher.match(SCALE.apply(windows, moments(windows)))
    for row, column in np.ndindex(distances.shape):
        profile, cap = naive_profile(windows[row], shapelets[column]), shapelets[column].cap
        squared = np.array(list(profile.values()))
        expected = np.minimum(squared, cap**2).mean() if cap else squared.min()
        assert distances[row, column] ** 2 == pytest.approx(expected, abs=2e-4)
        assert profile[int(starts[row, column])] == pytest.approx(squared.min(), abs=2e-4)


@given(st.integers(0, 2**32), st.integers(1, 18), st.integers(12, 40), st.integers(1, 5))
def test_every_kind_of_shapelet_equals_the_naive_version(seed, n_windows, n_points, n_shapelets):
    check_against_naive(seed, n_windows, n_points, n_shapelets)


@pytest.mark.parametrize(("n_points", "n_shapelets"), [(16, 400), (1100, 24)])
def test_shared_work_and_long_windows_equal_it_too(n_points, n_shapelets):
    check_against_naive(0, 2, n_points, n_shapelets)


@pytest.mark.parametrize("source", ViewKind)
@pytest.mark.parametrize("n_points", [37, 1100])
def test_candidates_are_cut_from_the_view_that_the_kernel_sees(source, n_points):
    x, view = np.random.default_rng(0).normal(size=n_points), View(source=source, block=3)
    np.testing.assert_allclose(view.of(x[None])[0], naive_view(x, view), atol=1e-6)
