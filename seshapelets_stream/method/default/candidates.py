"""The default method's candidates: a wide pool, cut by FindChain from many views and spans."""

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

LENGTHS = (5, 7, 9, 12, 16)  # a longer span is reached by blocks and dilation, at no more cost
SHORTEST_SPAN = 4
LONGEST_SHARE = 0.9
PER_LAYOUT = 8  # candidates that share a view, length and dilation, and so much of their cost
LINKS = 5
PER_CHAIN = 2
LONGEST_SEARCH = 192  # points; FindChain is quadratic
ALREADY_NORMALISED = 1e-3
CAP_PROBES = 64
CAP_RANKS = (4, 32)  # a cap lets about this many of the probes count as matches
MAX_CHANNEL_GROWTH = 3  # more channels share a pool this many times the usual size


@dataclass(frozen=True)
class CandidateKind:
    """One way to cut and compare shapelets, and how many layouts the pool gives it."""

    layouts: int
    source: ViewKind = ViewKind.VALUES
    shape_only: bool = False
    capped: bool = False
    salient: bool = True  # cut where FindChain says; otherwise anywhere
    leeway: float | None = None  # the share of the view that it may move from where it was cut


@dataclass(frozen=True)
class Family:
    """Kinds that notice the same sort of difference, and that the labels weigh together."""

    raw: bool
    kinds: tuple[CandidateKind, ...]


_SLOPE, _SPECTRUM = ViewKind.SLOPE, ViewKind.SPECTRUM
_SPECTRA = (
    CandidateKind(8, _SPECTRUM, salient=False, leeway=0.02),
    CandidateKind(6, _SPECTRUM, salient=False, leeway=0.15),
)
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
    shapelets: list[Shapelet]
    family: Ints  # of each shapelet

    @property
    def raw(self) -> Bools:
        return np.array([shapelet.view.raw for shapelet in self.shapelets])

    @property
    def channel(self) -> Ints:
        return np.array([shapelet.view.channel for shapelet in self.shapelets])


def families_for(scaling: Scaling, own: Moments) -> list[Family]:
    """Windows that arrive normalised have no use for raw shapelets."""
    spread = np.ptp(own.level, axis=0) + np.ptp(own.deviation, axis=0)
    if scaling == "auto" and (spread < ALREADY_NORMALISED * own.deviation.max(axis=0)).all():
        scaling = "normalised"
    return [family for family in FAMILIES if scaling == "auto" or family.raw == (scaling == "raw")]


def draw_pool(sources: Scaled, families: list[Family], rng: Generator) -> CandidatePool:
    """Candidates of each family, cut from the windows in `sources`."""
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
    """Cuts candidates from the source windows, scaled one way."""

    def __init__(self, sources: Scaled, raw: bool, rng: Generator) -> None:
        levels, gains = sources.levels[int(raw), ..., None], sources.gains[int(raw), ..., None]
        self.series = np.clip(
            (sources.windows - levels) * gains, -MAX_SCALED_VALUE, MAX_SCALED_VALUE
        )
        self.raw, self.rng = raw, rng

    def cut(self, kind: CandidateKind, channel: int) -> Iterator[Shapelet]:
        view, length, dilation = self._layout(kind.source, channel)
        rows = self.rng.integers(len(self.series), size=PER_LAYOUT)
        series = view.of(self.series[rows, channel])
        taps = np.arange(length) * dilation
        n_starts = series.shape[1] - taps[-1]
        owners = np.arange(PER_LAYOUT + CAP_PROBES) % PER_LAYOUT
        starts = self.rng.integers(n_starts, size=len(owners))
        if kind.salient:
            for first in range(0, PER_LAYOUT, PER_CHAIN):
                links = self._chain(series[first], length, dilation)[:PER_CHAIN]
                owners[first : first + len(links)], starts[first : first + len(links)] = (
                    first,
                    links,
                )
        pieces = series[owners[:, None], starts[:, None] + taps]
        pieces = z_normalise(pieces) if kind.shape_only else pieces
        pieces, probes = pieces[:PER_LAYOUT].astype(np.float32), pieces[PER_LAYOUT:]
        caps = self._caps(pieces, probes) if kind.capped else np.zeros(PER_LAYOUT)
        leeway = int(series.shape[1] * (kind.leeway or 0) * self.rng.uniform(0.25, 1))
        for piece, start, cap in zip(pieces, starts.tolist(), caps.tolist(), strict=False):
            near = range(max(start - leeway, 0), min(start + leeway + 1, n_starts))
            allowed = None if kind.leeway is None else near
            yield Shapelet(piece, view, dilation, kind.shape_only, allowed, cap)

    def _layout(self, source: ViewKind, channel: int) -> tuple[View, int, int]:
        """A view, length and dilation, whose span is even on a logarithmic scale."""
        n_points = self.series.shape[2]
        longest = max(LONGEST_SHARE * View(source=source).size(n_points), SHORTEST_SPAN)
        span = SHORTEST_SPAN * (longest / SHORTEST_SPAN) ** self.rng.random()
        length = int(min(LENGTHS[self.rng.integers(len(LENGTHS))], span))
        stride = max(int(span / length + self.rng.random() / 2), 1)
        # Half are averaged in full blocks; the others keep finer detail, and skip.
        block = int(stride ** min(2 * self.rng.random(), 1))
        view, dilation = View(channel, self.raw, source, block), stride // block
        return view, min(length, (view.size(n_points) - 1) // dilation + 1), dilation

    def _chain(self, series: Floats, length: int, dilation: int) -> Ints:
        """The starts of a chain's links, shuffled; none where the series is too short for one."""
        phase = int(self.rng.integers(dilation))
        thinned, skipped = series[phase::dilation], 0
        if len(thinned) > LONGEST_SEARCH:
            # Often round the largest excursion, which a random excerpt would seldom hold.
            peak = int(np.abs(thinned - thinned.mean()).argmax())
            middle = peak if self.rng.random() < 0.5 else int(self.rng.integers(len(thinned)))
            skipped = min(max(middle - LONGEST_SEARCH // 2, 0), len(thinned) - LONGEST_SEARCH)
        excerpt = np.ascontiguousarray(thinned[skipped : skipped + LONGEST_SEARCH])
        n_links = min(LINKS, len(excerpt) // length - 1)
        if n_links < 2:
            return np.zeros(0, np.int64)
        links = self.rng.permutation(best_chains(excerpt, length, n_links)[-1])
        starts: Ints = phase + (skipped + links) * dilation
        return starts

    def _caps(self, pieces: Floats, probes: Floats) -> Floats:
        gaps = np.sort(np.square(pieces[:, None] - probes).mean(axis=2), axis=1)
        ranks = self.rng.integers(*CAP_RANKS, size=len(pieces))
        caps: Floats = np.sqrt(gaps[np.arange(len(pieces)), ranks]) + 1e-4
        return caps
