"""Builds the HTML report of a file's clusters and their markers, with inline SVG charts.

The page is self-contained, and has no scripts.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.window import Window
from seshapelets_stream.offline.backtest_report import BacktestReport
from seshapelets_stream.offline.chart import Line, chart
from seshapelets_stream.offline.rand_index import Agreement
from seshapelets_stream.offline.rendering import render
from seshapelets_stream.state.serving_model import ServingModel

_MAX_DRAWN = 6  # windows in each cluster's chart; many more would hide each other
_MAX_LISTED = 10  # windows in each list, least certain and most novel: few enough to check by eye
_MAX_HELD_BACK = 4  # labels named for each cluster
_KINDS = {
    "shape": "a shape, at any level and size",
    "values": "a run of values",
    "slope": "a pattern of rises and falls",
    "spectrum": "a part of the spectrum, in cycles a point",
}

# A min-heap of the highest scores. The integer breaks ties in favour of the earlier window.
_TopWindows = list[tuple[float, int, Assignment, Window]]


@dataclass(frozen=True)
class _Drawing:
    """A cluster's most confident windows, and its marker."""

    windows: Markup
    marker: Markup
    best: Assignment
    channel: str | None  # None if there is only one
    kind: str
    matched: bool  # whether the marker matches one stretch, which a spectrum does not
    repeated: bool
    raw: bool


@dataclass(frozen=True)
class _Cluster:
    id: int
    label: str | None
    size: int
    confidence: float  # the mean
    held_back: list[tuple[str, int]]  # its commonest labels, with their counts
    drawing: _Drawing | None  # None for the idle cluster, which no shapelet decides


class HtmlReport:
    """Collects a file's assignments, and renders them as one HTML page.

    It keeps only what it will show, so its size does not grow with the file. `labelled` has the ids
    of the windows whose labels were learnt from, which are not suggested for labelling.
    """

    def __init__(self, name: str, serving: ServingModel, labelled: Set[str]) -> None:
        self._name, self._serving, self._labelled = name, serving, labelled
        self._sizes: Counter[int] = Counter()
        self._confidence_sums: dict[int, float] = defaultdict(float)
        self._most_confident: dict[int, _TopWindows] = defaultdict(list)
        self._least_confident: _TopWindows = []
        self._novel: _TopWindows = []
        self._count = 0

    def add(self, assignment: Assignment, window: Window) -> None:
        """Count an assignment, and keep its window if it ranks among those to be shown."""
        self._count += 1
        self._sizes[assignment.cluster] += 1
        self._confidence_sums[assignment.cluster] += assignment.confidence

        def offer(kept: _TopWindows, score: float, limit: int) -> None:
            keep = heapq.heappush if len(kept) < limit else heapq.heappushpop
            keep(kept, (score, -self._count, assignment, window))

        offer(self._most_confident[assignment.cluster], assignment.confidence, _MAX_DRAWN)
        offer(self._novel, assignment.novelty, _MAX_LISTED)
        if assignment.id not in self._labelled:
            offer(self._least_confident, -assignment.confidence, _MAX_LISTED)

    def page(self, agreement: Agreement, backtest: BacktestReport | None = None) -> bytes:
        """Render the whole page, as UTF-8. It opens with the backtest, if there is one."""
        clusters = [
            _Cluster(
                cluster,
                self._serving.names.get(cluster),
                size,
                self._confidence_sums[cluster] / size,
                agreement.by_cluster.get(cluster, Counter()).most_common(_MAX_HELD_BACK),
                None if cluster == self._serving.idle_cluster else self._drawing(cluster),
            )
            for cluster, size in self._sizes.most_common()
        ]
        return render(
            "report.html",
            name=self._name,
            count=self._count,
            n_shapelets=self._serving.model.n_shapelets,
            agreement=str(agreement) if agreement else None,
            clusters=clusters,
            least_confident=[each for _, _, each, _ in sorted(self._least_confident, reverse=True)],
            novel=[each for _, _, each, _ in sorted(self._novel, reverse=True)],
            backtest=backtest,
        ).encode()

    def _drawing(self, cluster: int) -> _Drawing:
        (_, _, best, window), *others = sorted(self._most_confident[cluster], reverse=True)
        match, layout = best.match, self._serving.version.channels
        shapelet = self._serving.model.describe_shapelet(match.shapelet)
        channel = sorted(layout).index(layout[shapelet.channel])

        def line(each: Window, style: str, part: slice = slice(None)) -> Line:
            values = each.values[channel]
            return Line(np.arange(len(values), dtype=np.float64)[part], values[part], style)

        lines = [line(other, "other") for *_, other in others] + [line(window, "first")]
        if matched := shapelet.kind != "spectrum":
            lines.append(line(window, "match", slice(match.start, match.start + match.length)))
        return _Drawing(
            chart(lines, "The surest windows"),
            chart([Line(shapelet.positions, shapelet.values, "match")], "The shapelet"),
            best,
            layout[shapelet.channel] if len(layout) > 1 else None,
            _KINDS[shapelet.kind],
            matched,
            shapelet.repeated,
            shapelet.raw,
        )
