"""Summarises a cluster for drawing: a few typical windows, and a band that holds most others."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.web.views.marker import Marker, marker
from seshapelets_stream.web.views.scored_sample import ScoredSample
from seshapelets_stream.web.views.spectrum import SpectrumBand, spectrum_bands

N_TYPICAL = 3  # windows drawn as lines; many more would hide each other
BAND_QUANTILES = (0.1, 0.9)  # at each point: the middle 80%, so that outliers do not widen it
MAX_BAND_WINDOWS = 60  # besides the typical ones; more give a smoother band, but cost time
# A share of the window's length. A larger shift would align more windows, but leave less of them
# overlapping.
MAX_SHIFT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class ClusterProfile:
    """A cluster's typical windows and quantile band, aligned to its most typical window."""

    windows: list[Window]  # the typical ones, the most typical first
    typical: Floats  # (n_windows, n_channels, n_points), aligned like the band; NaN past an end
    low: Floats  # (n_channels, n_points): the band's lower edge
    high: Floats
    marker: Marker  # on the first typical window
    spectra: list[SpectrumBand]  # for each channel, over the same windows as the band


def cluster_profile(scored: ScoredSample, cluster: int) -> ClusterProfile | None:
    """Return the profile of `cluster`, or None if the scored sample has no window in it."""
    rows = scored.serving.typical_rows(scored.found, cluster)
    if not len(rows):
        return None
    typical, rest = rows[:N_TYPICAL], rows[N_TYPICAL:]
    # Thin the rest evenly, so that the band covers less typical windows too.
    rows = np.concatenate([typical, rest[:: -(-len(rest) // MAX_BAND_WINDOWS) or 1]])
    windows, model, assessment = (
        [scored.windows[row] for row in rows],
        scored.serving.model,
        scored.found,
    )
    values = scored.serving.matched_segments(windows, assessment.segment_start[rows])
    shapelet, start = int(assessment.match_shapelet[rows[0]]), int(assessment.match_start[rows[0]])
    first_marker = marker(model, shapelet, values[0], start, windows[0].values.shape[1])
    ignore_amplitude = model.scaling == "normalised"
    spectra = spectrum_bands([each.values for each in windows], BAND_QUANTILES, ignore_amplitude)
    layout = scored.serving.version.channels
    if ignore_amplitude:
        values = _scaled_like_first(values)
    shifted, inside = _shifted(values, _lags(values[:, first_marker.channel]))
    low, high = (_quantile(shifted, inside, share) for share in BAND_QUANTILES)
    return ClusterProfile(
        windows[: len(typical)],
        np.where(inside, shifted, np.nan)[: len(typical)],
        low,
        high,
        first_marker,
        # A window's channels are sorted by name, but the model's may be in another order.
        [spectra[sorted(layout).index(name)] for name in layout],
    )


def _scaled_like_first(values: Floats) -> Floats:
    """Give each window the first one's mean and standard deviation, channel by channel.

    This is for a model that ignores level and amplitude, where they must not widen the band.
    """
    level, spread = values.mean(axis=2, keepdims=True), values.std(axis=2, keepdims=True)
    standard = np.divide(values - level, spread, out=np.zeros_like(values), where=spread > 0)
    scaled: Floats = standard * spread[0] + level[0]
    return scaled


def _lags(series: Floats) -> Ints:
    """Return how many points each series lags the first, by cross-correlation with an FFT.

    Windows are cut at any phase, and would blur the band unless they were aligned.
    """
    n_points = series.shape[1]
    spectra = np.fft.rfft(series - series.mean(axis=1, keepdims=True), 2 * n_points)
    correlation = np.fft.irfft(spectra * spectra[0].conj())
    shifts = np.arange(1, int(MAX_SHIFT_SHARE * n_points) + 1)
    lags = np.concatenate([[0], shifts, -shifts])
    best: Ints = lags[correlation[:, lags].argmax(axis=1)]
    return best


def _shifted(values: Floats, lags: Ints) -> tuple[Floats, Floats]:
    """Shift each window by its lag, repeating its end values to fill the space.

    Returns the shifted windows, and a mask that is false where a point is such padding.
    """
    wanted = (np.arange(values.shape[2]) + lags[:, None])[:, None, :]
    clipped = wanted.clip(0, values.shape[2] - 1)
    return np.take_along_axis(values, clipped, axis=2), clipped == wanted


def _quantile(values: Floats, inside: Floats, share: float) -> Floats:
    """Return a quantile across the windows at each point, of the values that `inside` marks.

    `np.nanquantile` would loop over the points in Python.
    """
    ordered = np.sort(np.where(inside, values, np.inf), axis=0)
    rank = (share * (inside.sum(axis=0, keepdims=True) - 1)).round().astype(np.int64)
    picked: Floats = np.take_along_axis(ordered, rank, axis=0)[0]
    return picked
