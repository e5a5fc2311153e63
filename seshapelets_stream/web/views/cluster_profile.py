"""What a cluster's windows look like: a few typical ones, and a band that holds most."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.web.views.marker import Marker, marker
from seshapelets_stream.web.views.scored_sample import ScoredSample

TYPICAL = 3
BAND = (0.1, 0.9)  # quantiles, at each point
MAX_MEMBERS = 60
MAX_SHIFT = 0.25  # of the window's length


@dataclass(frozen=True, eq=False)
class ClusterProfile:
    windows: list[Window]  # the typical ones, the most typical first
    typical: Floats  # (n_windows, n_channels, n_points), as they lie in the band; NaN past an end
    low: Floats  # (n_channels, n_points)
    high: Floats
    marker: Marker  # on the first typical window


def cluster_profile(scored: ScoredSample, cluster: int) -> ClusterProfile | None:
    """None if the survey has no window of this cluster."""
    rows = scored.serving.typical_rows(scored.found, cluster)
    if not len(rows):
        return None
    typical, rest = rows[:TYPICAL], rows[TYPICAL:]
    rows = np.concatenate([typical, rest[:: -(-len(rest) // MAX_MEMBERS) or 1]])
    windows, model, found = (
        [scored.windows[row] for row in rows],
        scored.serving.model,
        scored.found,
    )
    members = scored.serving.stack(windows)
    mark = marker(model, int(found.match_shapelet[rows[0]]), members[0], found.match_start[rows[0]])
    if model.scaling == "normalised":
        members = _scaled_like_first(members)
    shifted, inside = _shifted(members, _lags(members[:, mark.channel]))
    low, high = (_quantile(shifted, inside, share) for share in BAND)
    return ClusterProfile(
        windows[: len(typical)], np.where(inside, shifted, np.nan)[: len(typical)], low, high, mark
    )


def _scaled_like_first(members: Floats) -> Floats:
    """The model ignores level and amplitude, so they must not widen the band."""
    level, spread = members.mean(axis=2, keepdims=True), members.std(axis=2, keepdims=True)
    standard = np.divide(members - level, spread, out=np.zeros_like(members), where=spread > 0)
    scaled: Floats = standard * spread[0] + level[0]
    return scaled


def _lags(series: Floats) -> Ints:
    """How far each is behind the first. Windows cut at any phase would otherwise blur the band."""
    n_points = series.shape[1]
    spectra = np.fft.rfft(series - series.mean(axis=1, keepdims=True), 2 * n_points)
    likeness = np.fft.irfft(spectra * spectra[0].conj())
    reach = np.arange(1, int(MAX_SHIFT * n_points) + 1)
    lags = np.concatenate([[0], reach, -reach])
    best: Ints = lags[likeness[:, lags].argmax(axis=1)]
    return best


def _shifted(members: Floats, lags: Ints) -> tuple[Floats, Floats]:
    """The members, held level beyond their ends, and where each has points of its own."""
    wanted = (np.arange(members.shape[2]) + lags[:, None])[:, None, :]
    held = wanted.clip(0, members.shape[2] - 1)
    return np.take_along_axis(members, held, axis=2), held == wanted


def _quantile(members: Floats, inside: Floats, share: float) -> Floats:
    """Like nanquantile, which would loop in Python over the points."""
    ordered = np.sort(np.where(inside, members, np.inf), axis=0)
    rank = (share * (inside.sum(axis=0, keepdims=True) - 1)).round().astype(np.int64)
    picked: Floats = np.take_along_axis(ordered, rank, axis=0)[0]
    return picked
