"""`/api/change`: a sensor's windows before and after a change, and how each channel differs."""

import numpy as np
from msgspec import Struct

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.state.serving_model import stack
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.scored_sample import ScoredSample
from seshapelets_stream.web.views.window_detail import WindowDetail, window_detail

_N_BANDS = 8  # of the spectrum; narrower ones would mostly compare noise
_MAX_REFERENCES, _MIN_REFERENCES = 200, 10  # sampled windows that show a channel's usual variation
_MAX_REFERENCE_VALUES = 2**21  # 16 MB


class ChannelChange(Struct, frozen=True):
    """How far one channel moved, in units of its usual variation before the change."""

    channel: str
    difference: float


class Change(Struct, frozen=True):
    """The body of `/api/change`. A window is None if Kafka no longer retains it."""

    before: WindowDetail | None
    after: WindowDetail | None
    channels: list[ChannelChange]  # the one that differs most first


def change_view(
    state: State, scored: ScoredSample | None, before: Window | None, after: Window | None
) -> Change:
    """Build `/api/change`."""
    differences = _differences(scored, before, after) if scored and before and after else []
    details = (window_detail(state, each) if each else None for each in (before, after))
    return Change(next(details), next(details), differences)


def _differences(scored: ScoredSample, before: Window, after: Window) -> list[ChannelChange]:
    """Compare each channel's level and band energies, against their spread before the change."""
    serving = scored.serving
    if not (serving.accepts(before) and serving.accepts(after)):
        return []
    rows = np.flatnonzero(scored.cluster == serving.predict([before]).cluster[0])
    rows = rows if len(rows) >= _MIN_REFERENCES else np.arange(len(scored.windows))
    count = min(_MAX_REFERENCES, _MAX_REFERENCE_VALUES // before.values.size)
    references = [scored.windows[row] for row in rows[:: -(-len(rows) // count)]]
    windows = [before, after, *references]
    features = _features(
        stack(windows, before.channels, serving.model.n_points, serving.model.lengths)
    )
    # The two windows count towards the spread, so a channel that never varies has a finite score.
    moves = np.abs(features[1] - features[0]) / (features.std(axis=0) + 1e-12)
    scores = moves.max(axis=1)
    return [
        ChannelChange(before.channels[at], round(float(scores[at]), 2))
        for at in np.argsort(-scores, kind="stable").tolist()
    ]


def _features(values: Floats) -> Floats:
    """Return each channel's mean and its amplitude in each band: (n_windows, n_channels, n)."""
    level = values.mean(axis=2, keepdims=True)
    power = np.square(np.abs(np.fft.rfft(values - level)))[:, :, 1:]
    bands = np.array_split(power, min(_N_BANDS, power.shape[2]), axis=2)
    amplitudes = np.sqrt(np.stack([each.mean(axis=2) for each in bands], axis=2))
    return np.concatenate([level, amplitudes], axis=2)
