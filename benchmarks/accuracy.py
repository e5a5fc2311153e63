"""Measure SEShapelets on a folder of UCR data: NAME/NAME_TRAIN.tsv and NAME/NAME_TEST.tsv.

    python benchmarks/accuracy.py FOLDER batch unseen [--method paper] [--only Trace CBF]

Draws are seeded, so two runs see the same labels. docs/accuracy.md describes each scenario.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score, f1_score, rand_score, roc_auc_score

from seshapelets_stream import SEShapelets
from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints

MAX_WINDOWS = 3000  # except in `batch`, which takes them all as the paper does
N_SENSORS = 20
ASKING_ROUNDS = 4

Figures = dict[str, float]


@dataclass(frozen=True)
class Trial:
    """One data set under one draw."""

    windows: Floats
    classes: Ints
    seed: int
    settings: dict[str, Any]

    @property
    def n_classes(self) -> int:
        return len(np.unique(self.classes))

    def __getitem__(self, rows: Any) -> "Trial":
        return replace(self, windows=self.windows[rows], classes=self.classes[rows])

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def shuffled(self) -> "Trial":
        return self[self.rng().permutation(len(self.classes))[:MAX_WINDOWS]]

    def halves(self) -> tuple["Trial", "Trial"]:
        mixed = self.shuffled()
        return mixed[::2], mixed[1::2]

    def labels(self, quota: Callable[[int], float]) -> Ints:
        """`quota` turns a class's size into its number of labels, which is rounded up."""
        rng, labels = self.rng(), np.full(len(self.classes), UNLABELLED)
        for label, size in zip(*np.unique(self.classes, return_counts=True), strict=True):
            count = min(int(np.ceil(quota(size))), size)
            labels[rng.choice(np.flatnonzero(self.classes == label), count, replace=False)] = label
        return labels

    def in_a_common_class(self) -> Any:
        sizes = np.bincount(self.classes)
        return self.classes == self.rng().choice(np.flatnonzero(sizes >= np.median(sizes)))

    def fit(self, labels: Ints | None, n_clusters: int | None = None) -> SEShapelets:
        estimator = SEShapelets(n_clusters, random_state=self.seed, **self.settings)
        return estimator.fit(self.windows, labels)

    def compare(self, clusters: Ints) -> Figures:
        pair = self.classes, clusters
        return {"RI": rand_score(*pair), "ARI": adjusted_rand_score(*pair)}

    def ari(self, model: SEShapelets) -> float:
        return self.compare(model.predict(self.windows))["ARI"]


def batch(trial: Trial) -> Figures:
    return trial.compare(trial.fit(trial.labels(lambda size: 0.05 * size)).labels_)


def unseen(trial: Trial) -> Figures:
    past, future = trial.halves()
    return {"ARI": future.ari(past.fit(past.labels(lambda _: 3)))}


def rescaled(trial: Trial) -> Figures:
    rng = np.random.default_rng([trial.seed, 1])
    gains = rng.lognormal(0, 0.5, N_SENSORS)
    offsets = rng.normal(0, 3 * trial.windows.std(), N_SENSORS)
    sensors = rng.integers(N_SENSORS, size=(len(trial.windows), 1))
    return unseen(replace(trial, windows=gains[sensors] * trial.windows + offsets[sensors]))


def unlabelled(trial: Trial) -> Figures:
    trial = trial.shuffled()
    return trial.compare(trial.fit(None, trial.n_classes).labels_)


def novel(trial: Trial) -> Figures:
    if trial.n_classes < 3:
        return {}
    trial = trial.shuffled()
    new = trial.in_a_common_class()
    later = new | (np.arange(len(new)) % 2 == 1)
    past = trial[~later]
    novelty = past.fit(past.labels(lambda size: 0.1 * size)).novelty(trial.windows[later])
    return {"AUROC": roc_auc_score(new[later], novelty)}


def hidden(trial: Trial) -> Figures:
    if trial.n_classes < 3:
        return {}
    trial = trial.shuffled()
    new, labels = trial.in_a_common_class(), trial.labels(lambda size: 0.1 * size)
    labels[new] = UNLABELLED
    clusters = trial.fit(labels).labels_
    unnamed = np.setdiff1d(clusters, clusters[labels != UNLABELLED])
    return {"F1": max((f1_score(new, clusters == cluster) for cluster in unnamed), default=0.0)}


def active(trial: Trial) -> Figures:
    (past, future), per_round = trial.halves(), trial.n_classes
    if len(past.classes) < 10 * per_round:
        return {}
    suggested, by_chance = past.labels(lambda _: 1), past.labels(lambda _: 1)
    rows = past.rng().permutation(np.flatnonzero(by_chance < 0))[: ASKING_ROUNDS * per_round]
    by_chance[rows] = past.classes[rows]
    for _ in range(ASKING_ROUNDS):
        rows = np.flatnonzero(suggested == UNLABELLED)
        rows = rows[past.fit(suggested).suggest(past.windows[rows], per_round)]
        suggested[rows] = past.classes[rows]
    return {"suggested": future.ari(past.fit(suggested)), "random": future.ari(past.fit(by_chance))}


def steady(trial: Trial) -> Figures:
    """On fresh windows: false alarms, confidence, and the cost of a tenth of the labels wrong."""
    past, future = trial.halves()
    labels, rng = past.labels(lambda size: max(0.1 * size, 3)), past.rng()
    model = past.fit(labels)
    found = model.assess(future.windows)
    names = np.append(model.classes_, UNLABELLED)
    right = names[np.minimum(found.group, len(model.classes_))] == future.classes
    sure = (found.confidence > 0.9) & (found.group < len(model.classes_))
    known = np.flatnonzero(labels != UNLABELLED)
    rows = rng.choice(known, round(len(known) / 10), replace=False)
    labels[rows] = (labels[rows] + rng.integers(1, trial.n_classes, len(rows))) % trial.n_classes
    return {
        "novel": found.novel.mean(),
        "confidence": found.confidence.mean(),
        "accuracy": right.mean(),
        "sure": sure.mean(),
        "sure and right": (sure & right).mean(),
        "ARI": future.ari(model),
        "ARI flipped": future.ari(past.fit(labels)),
    }


def early(trial: Trial) -> Figures:
    """False alarms of a model fitted on the first few windows, without labels."""
    past, future = trial.halves()
    models = {size: past[:size].fit(None) for size in (20, 50, 200)}
    return {f"novel {n}": model.assess(future.windows).novel.mean() for n, model in models.items()}


SCENARIOS = {
    scenario.__name__: scenario
    for scenario in (batch, unseen, rescaled, unlabelled, novel, hidden, active, steady, early)
}


def read(folder: Path) -> tuple[Floats, Ints]:
    files = [folder / f"{folder.name}_TRAIN.tsv", folder / f"{folder.name}_TEST.tsv"]
    rows = np.concatenate([np.loadtxt(file, ndmin=2) for file in files])
    return rows[:, 1:], np.searchsorted(np.unique(rows[:, 0]), rows[:, 0])


def report(title: str, runs: list[Figures]) -> Figures:
    means = {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}
    print(f"{title:44}", *(f" {name} {mean:.4f}" for name, mean in means.items()), flush=True)
    return means


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS)
    parser.add_argument("--method", choices=["default", "paper"], default="default")
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args = parser.parse_args()
    names = args.only or sorted(file.parent.name for file in args.folder.glob("*/*_TRAIN.tsv"))
    if not names:
        parser.error(f"{args.folder} holds no NAME/NAME_TRAIN.tsv")
    sets, settings = {name: read(args.folder / name) for name in names}, {"method": args.method}
    for scenario in args.scenarios:
        means = []
        for name, data in sets.items():
            runs = [SCENARIOS[scenario](Trial(*data, seed, settings)) for seed in range(args.draws)]
            if runs[0]:
                means.append(report(f"{scenario} {name}", runs))
        if means:
            report(f"{scenario}: mean of {len(means)} sets", means)


if __name__ == "__main__":
    main()
