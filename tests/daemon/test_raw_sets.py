"""Data sets with gaps, unequal lengths and raw levels, against Euclidean nearest neighbour.

RAW_SETS names a folder with one folder of UCR .tsv files for each set. None ships with the project.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from tests.harness import Plant, seshapelets

FOLDER = os.environ.get("RAW_SETS")
SETS = sorted(Path(FOLDER).iterdir()) if FOLDER else []
DRAWS, LABELS_EACH = 3, 3


def nearest_neighbour(rows, classes, labelled):
    """With gaps interpolated, and lengths resampled to the median."""
    known = [np.flatnonzero(np.isfinite(row)) for row in rows]
    length = int(np.median([each[-1] + 1 for each in known]))
    even = np.array(
        [
            np.interp(np.linspace(0, at[-1], length), at, row[at])
            for row, at in zip(rows, known, strict=True)
        ]
    )
    distances = ((even[:, None] - even[labelled][None]) ** 2).sum(axis=2)
    return classes[labelled][distances.argmin(axis=1)]


def by_cluster(path, broker):
    result = seshapelets("cluster", path, "--label-share", 1)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def by_daemon(path, broker):
    with Plant(broker.address, path.parent) as plant:
        assert plant.run("send", path, "--label-share", 1, "--partitions", 3).returncode == 0
        plant.start()
        return plant.assignments(len(path.read_text().splitlines()))


@pytest.mark.timeout(900)
@pytest.mark.parametrize("way", [by_cluster, by_daemon])
@pytest.mark.parametrize("folder", SETS, ids=lambda folder: folder.name)
def test_no_worse_than_nearest_neighbour(folder, way, broker, tmp_path):
    lines = [
        line for path in sorted(folder.glob("*.tsv")) for line in path.read_text().splitlines()
    ]
    classes = np.array([line.split("\t")[0] for line in lines])
    rows = [np.array(line.split("\t")[1:], float) for line in lines]
    scores = []
    for draw in range(DRAWS):
        order = np.random.default_rng(draw).permutation(len(lines))
        labelled = np.concatenate([order[classes[order] == c][:LABELS_EACH] for c in set(classes)])
        labelled.sort()
        held_back = np.setdiff1d(order, labelled)
        text = [x if n in labelled else "?" + x[x.index("\t") :] for n, x in enumerate(lines)]
        (path := tmp_path / "set.tsv").write_text("\n".join(text))
        assignments = {each["id"]: each for each in way(path, broker)}
        numbers = [[e["confidence"], e["novelty"], *e["distances"]] for e in assignments.values()]
        assert all(np.isfinite(np.array(each, float)).all() for each in numbers)
        ours = np.array([assignments[f"set-{n}"]["cluster"] for n in range(len(lines))])
        scores.append(
            [
                adjusted_rand_score(classes[held_back], found[held_back])
                for found in (ours, nearest_neighbour(rows, classes, labelled))
            ]
        )
    ours, baseline = np.mean(scores, axis=0)
    print(f"ARI {folder.name} {way.__name__}: {ours:.3f} against {baseline:.3f}")
    assert ours >= baseline
