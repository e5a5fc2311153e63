"""The pages name only files that exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
FOLDERS = ("seshapelets_stream", "tests", "benchmarks", "deploy", "docker", "docs")
PATHS = [path.as_posix() for folder in FOLDERS for path in (ROOT / folder).rglob("*")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_paths(page):
    text = page.read_text()
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    named = re.findall(r"`(\w+(?:/\w+)+(?:\.py|\.js|\.md|/))`", text)
    assert [n for n in named if not any(p.endswith(f"/{n.rstrip('/')}") for p in PATHS)] == []
