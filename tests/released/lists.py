"""Reads the lists that `interface` printed at each release."""

from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)


def listed(release, imports):
    lines = release.read_text().splitlines()
    return [line for line in lines if line.startswith("import ") == imports]
