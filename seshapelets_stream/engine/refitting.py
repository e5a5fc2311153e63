"""Fits again, so that no newcomer is left inside another group."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seshapelets_stream.engine.newcomers import Suspect, typical
from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.fitting import Fit, fit_model
from seshapelets_stream.method.model.model import Assessment
from seshapelets_stream.method.options import FitOptions


@dataclass(frozen=True, eq=False)
class Attempt:
    """A fit, what it was given, and what its model makes of the same windows."""

    values: Floats
    given: Ints
    options: FitOptions
    fit: Fit
    seen: Assessment

    @classmethod
    def of(cls, values: Floats, given: Ints, options: FitOptions) -> Self:
        fit = fit_model(values, given, options)
        return cls(values, given, options, fit, fit.model.assess(values))

    def with_suspects(self, suspects: list[Suspect]) -> Self:
        """As if each were a class, keeping those that then stand apart."""
        for _ in range(2):
            if not suspects:
                break
            attempt = self._seeded([each.seeds for each in suspects])
            failed = [
                each
                for group, each in enumerate(suspects, self._n_classes)
                if not each.stands_apart(attempt.seen.embedding, attempt.seen.group, group)
            ]
            if not failed:
                return attempt
            # Novel windows may be only the fringe of a known cluster, and then both fail.
            dropped = [each for each in failed if not each.known] or failed
            suspects = [each for each in suspects if each not in dropped]
        return self

    @property
    def _n_classes(self) -> int:
        return int(self.given.max()) + 1

    def _seeded(self, seeds: list[Ints]) -> Self:
        """The classes, a group for each set of seeds, the unnamed groups found, and no others."""
        seeded = self.given.copy()
        for rows in seeds:
            seeded[rows] = seeded.max() + 1
        for group in np.unique(self.seen.group[self.seen.group >= self._n_classes]):
            if len(rows := np.flatnonzero((self.seen.group == group) & (seeded == UNLABELLED))):
                seeded[typical(self.seen.embedding[rows], rows)] = seeded.max() + 1
        again = self.of(
            self.values, seeded, replace(self.options, n_clusters=int(seeded.max()) + 1)
        )
        return replace(again, given=self.given, options=self.options)
