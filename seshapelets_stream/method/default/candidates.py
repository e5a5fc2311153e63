"""The default method's candidate shapelets: a large random pool, cut from many views and spans.

A *layout* is a view, a length and a dilation, drawn at random. Each gives several candidates, cut
where FindChain finds salient subsequences or at random places. `FAMILIES` says how many layouts of
each kind to draw: for one channel, about 1,600 normalised candidates and 800 raw ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.random import Generator

from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.normalise import Moments, Scaled, z_normalise
from seshapelets_stream.method.options import Scaling
from seshapelets_stream.method.shapelets.chain import best_chains
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.transform import MAX_SCALED_VALUE
from seshapelets_stream.method.shapelets.views import View, ViewKind

# Points in a shapelet. Matching costs time in proportion, so a longer span is reached by block
# averaging and dilation, at no extra cost.
LENGTHS = (5, 7, 9, 12, 16)
MIN_SPAN = 4  # points; fewer have hardly any shape
MAX_SPAN_SHARE = 0.9  # of the view's length; leaves the longest shapelet room to slide
# Candidates for each layout. They share much of the cost of matching, so more are cheap, but make
# the pool less varied.
PER_LAYOUT = 8
MAX_CHAIN_SIZE = 5  # subsequences in a chain; FindChain's time grows in proportion
PER_CHAIN = 2  # candidates taken from a chain; few, so that a layout draws on several windows
MAX_CHAIN_POINTS = 192  # points that FindChain searches; its time is quadratic in them
# Windows count as normalised if their levels and deviations differ by less than this share of the
# largest deviation. It allows for values that were rounded.
NORMALISED_TOLERANCE = 1e-3
CAP_PROBES = 64  # random subsequences that sample a candidate's distances, to set its cap
# The range of how many probes lie within a cap. So from about 6% to half of all subsequences count
# as matches.
CAP_RANKS = (4, 32)
# The pool grows with the channels up to this many times its usual size, which bounds the time of a
# fit. More channels then share it.
MAX_CHANNEL_GROWTH = 3


@dataclass(frozen=True)
class CandidateKind:
    """One way to cut and compare shapelets, and how many layouts the pool gives it."""

    layouts: int
    source: ViewKind = ViewKind.VALUES
    shape_only: bool = False  # each subsequence is z-normalised before it is compared
    capped: bool = False  # the distance is a capped mean over all positions, not the best match
    salient: bool = True  # cut where FindChain finds a salient subsequence, not at random
    # The furthest a match may be from where it was cut, as a share of the view. Each layout draws
    # from a quarter to all of this. None is anywhere.
    leeway: float | None = None


@dataclass(frozen=True)
class Family:
    """Kinds of candidate that detect the same sort of difference, and so share one weight."""

    raw: bool  # level and amplitude count; otherwise each window is normalised
    kinds: tuple[CandidateKind, ...]


_SLOPE, _SPECTRUM = ViewKind.SLOPE, ViewKind.SPECTRUM
_SPECTRA = (
    CandidateKind(8, _SPECTRUM, salient=False, leeway=0.02),
    CandidateKind(6, _SPECTRUM, salient=False, leeway=0.15),
)
# In order: local shape, slope, values and spectrum of normalised windows, and then values, slope
# and spectrum of raw ones. More layouts cover a kind better, and make a fit slower.
FAMILIES = (
    Family(
        raw=False,
        kinds=(
            CandidateKind(24, shape_only=True),
            CandidateKind(12, shape_only=True, salient=False),
            CandidateKind(24, shape_only=True, capped=True),
            CandidateKind(6, shape_only=True, salient=False, leeway=0.2),
            CandidateKind(6, shape_only=True, capped=True, salient=False, leeway=0.25),
            CandidateKind(12, _SLOPE, shape_only=True),
            CandidateKind(6, _SLOPE, shape_only=True, capped=True),
        ),
    ),
    Family(
        raw=False,
        kinds=(
            CandidateKind(24, _SLOPE),
            CandidateKind(24, _SLOPE, capped=True),
            CandidateKind(8, _SLOPE, salient=False, leeway=0.2),
            CandidateKind(4, _SLOPE, capped=True, salient=False, leeway=0.25),
        ),
    ),
    Family(
        raw=False,
        kinds=(
            CandidateKind(16),
            CandidateKind(8, salient=False),
            CandidateKind(6, salient=False, leeway=0.2),
        ),
    ),
    Family(
        raw=False, kinds=(*_SPECTRA, CandidateKind(4, _SPECTRUM, True, salient=False, leeway=0.02))
    ),
    Family(
        raw=True,
        kinds=(
            CandidateKind(24),
            CandidateKind(12, salient=False),
            CandidateKind(6, capped=True),
            CandidateKind(4, salient=False, leeway=0.2),
            # Windows that follow a machine's cycle may differ only in when they are high or low.
            CandidateKind(16, salient=False, leeway=0.01),
        ),
    ),
    Family(raw=True, kinds=(CandidateKind(16, _SLOPE), CandidateKind(8, _SLOPE, capped=True))),
    Family(raw=True, kinds=_SPECTRA),
)


@dataclass(frozen=True, eq=False)
class CandidatePool:
    """All the candidates of one fit, in the order of the feature columns."""

    shapelets: list[Shapelet]
    family: Ints  # the index of each shapelet's family, among those drawn

    @property
    def raw(self) -> Bools:
        """For each candidate, whether it sees windows with their level and amplitude."""
        return np.array([shapelet.view.raw for shapelet in self.shapelets])

    @property
    def channel(self) -> Ints:
        """For each candidate, the channel that it slides along."""
        return np.array([shapelet.view.channel for shapelet in self.shapelets])


def families_for(scaling: Scaling, own: Moments) -> list[Family]:
    """The families that `scaling` allows, given the moments of each window in `own`.

    Under "auto", windows that arrive normalised get no raw families, which would add nothing.
    """
    spread = np.ptp(own.level, axis=0) + np.ptp(own.deviation, axis=0)
    if scaling == "auto" and (spread < NORMALISED_TOLERANCE * own.deviation.max(axis=0)).all():
        scaling = "normalised"
    return [family for family in FAMILIES if scaling == "auto" or family.raw == (scaling == "raw")]


def draw_pool(sources: Scaled, families: list[Family], rng: Generator) -> CandidatePool:
    """Cut each family's candidates from the windows in `sources`, taking the channels in turn."""
    n_channels = sources.windows.shape[1]
    channels = cycle(rng.permutation(n_channels).tolist())
    growth = min(n_channels, MAX_CHANNEL_GROWTH)
    shapelets: list[Shapelet] = []
    sizes: list[int] = []
    for family in families:
        cutter = _Cutter(sources, family.raw, rng)
        for kind in family.kinds:
            for _ in range(kind.layouts * growth):
                shapelets += cutter.cut(kind, next(channels))
        sizes.append(len(shapelets) - sum(sizes))
    return CandidatePool(shapelets, np.repeat(np.arange(len(families)), sizes))


class _Cutter:
    """A generator of candidates from the source windows, either raw or normalised."""

    def __init__(self, sources: Scaled, raw: bool, rng: Generator) -> None:
        levels, gains = sources.levels[int(raw), ..., None], sources.gains[int(raw), ..., None]
        self.series = np.clip(
            (sources.windows - levels) * gains, -MAX_SCALED_VALUE, MAX_SCALED_VALUE
        )
        self.raw, self.rng = raw, rng

    def cut(self, kind: CandidateKind, channel: int) -> Iterator[Shapelet]:
        """Draw one layout on `channel`, and yield its candidates."""
        view, length, dilation = self._layout(kind.source, channel)
        rows = self.rng.integers(len(self.series), size=PER_LAYOUT)
        series = view.of(self.series[rows, channel])
        taps = np.arange(length) * dilation
        n_starts = series.shape[1] - taps[-1]
        source_rows = np.arange(PER_LAYOUT + CAP_PROBES) % PER_LAYOUT
        starts = self.rng.integers(n_starts, size=len(source_rows))
        if kind.salient:
            for first in range(0, PER_LAYOUT, PER_CHAIN):
                salient_starts = self._chain(series[first], length, dilation)[:PER_CHAIN]
                (
                    source_rows[first : first + len(salient_starts)],
                    starts[first : first + len(salient_starts)],
                ) = (
                    first,
                    salient_starts,
                )
        pieces = series[source_rows[:, None], starts[:, None] + taps]
        pieces = z_normalise(pieces) if kind.shape_only else pieces
        pieces, probes = pieces[:PER_LAYOUT].astype(np.float32), pieces[PER_LAYOUT:]
        caps = self._caps(pieces, probes) if kind.capped else np.zeros(PER_LAYOUT)
        leeway = int(series.shape[1] * (kind.leeway or 0) * self.rng.uniform(0.25, 1))
        for piece, start, cap in zip(pieces, starts.tolist(), caps.tolist(), strict=False):
            near = range(max(start - leeway, 0), min(start + leeway + 1, n_starts))
            allowed = None if kind.leeway is None else near
            yield Shapelet(piece, view, dilation, kind.shape_only, allowed, cap)

    def _layout(self, source: ViewKind, channel: int) -> tuple[View, int, int]:
        """Draw a view, a length and a dilation, so that the span is log-uniform."""
        n_points = self.series.shape[2]
        longest = max(MAX_SPAN_SHARE * View(source=source).size(n_points), MIN_SPAN)
        span = MIN_SPAN * (longest / MIN_SPAN) ** self.rng.random()
        length = int(min(LENGTHS[self.rng.integers(len(LENGTHS))], span))
        stride = max(int(span / length + self.rng.random() / 2), 1)
        # Half the layouts average over the whole stride. The rest keep finer detail, and dilate.
        block = int(stride ** min(2 * self.rng.random(), 1))
        view, dilation = View(channel, self.raw, source, block), stride // block
        return view, min(length, (view.size(n_points) - 1) // dilation + 1), dilation

    def _chain(self, series: Floats, length: int, dilation: int) -> Ints:
        """Run FindChain on `series`, and return its subsequences' starts in random order.

        The result is empty if the series is too short for a chain.
        """
        phase = int(self.rng.integers(dilation))
        thinned, skipped = series[phase::dilation], 0
        if len(thinned) > MAX_CHAIN_POINTS:
            # Half the excerpts centre on the largest peak, which a random one would seldom hold.
            peak = int(np.abs(thinned - thinned.mean()).argmax())
            middle = peak if self.rng.random() < 0.5 else int(self.rng.integers(len(thinned)))
            skipped = min(max(middle - MAX_CHAIN_POINTS // 2, 0), len(thinned) - MAX_CHAIN_POINTS)
        excerpt = np.ascontiguousarray(thinned[skipped : skipped + MAX_CHAIN_POINTS])
        chain_size = min(MAX_CHAIN_SIZE, len(excerpt) // length - 1)
        if chain_size < 2:
            return np.zeros(0, np.int64)
        chain = self.rng.permutation(best_chains(excerpt, length, chain_size)[-1])
        starts: Ints = phase + (skipped + chain) * dilation
        return starts

    def _caps(self, pieces: Floats, probes: Floats) -> Floats:
        """Draw each piece's cap: its distance to one of the nearer `probes`, by rank."""
        squared = np.sort(np.square(pieces[:, None] - probes).mean(axis=2), axis=1)
        ranks = self.rng.integers(*CAP_RANKS, size=len(pieces))
        caps: Floats = np.sqrt(squared[np.arange(len(pieces)), ranks]) + 1e-4
        return caps
