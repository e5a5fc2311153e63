"""Replays data sets through the engine and river's clusterers. docs/accuracy.md has the method."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.stream.contenders import ours, peers
from benchmarks.stream.measures import Measures, measure
from benchmarks.stream.replay import replay


def row(data: str, name: str, runs: list[Measures]) -> str:
    quarters = np.mean([each.ari for each in runs], axis=0)
    found = [each.found_after for each in runs if each.found_after is not None]
    cells = [
        *(data, name, f"{quarters.mean():.3f}", " ".join(f"{each:.2f}" for each in quarters)),
        f"{len(found)} of {len(runs)}" + (f", after {np.median(found):.0f}" if found else ""),
        f"{np.mean([each.false_clusters for each in runs]):.1f}",
        f"{np.mean([each.id_changes for each in runs]):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="folders of UCR .tsv files")
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()

    print("| set | method | ARI | by quarter | new class found | false clusters | id changes |")
    print("| --- " * 7 + "|")
    overall: dict[str, list[Measures]] = {}
    for folder in options.sets:
        runs: dict[str, list[Measures]] = {}
        for seed in range(options.draws):
            stream = replay(folder, seed)
            for name, found in (ours(stream) | ({} if options.no_peers else peers(stream))).items():
                runs.setdefault(name, []).append(measure(stream, found))
        for name, measures in runs.items():
            print(row(folder.name, name, measures), flush=True)
            overall.setdefault(name, []).extend(measures)
    for name, measures in overall.items():
        print(row("all", name, measures))


main()
