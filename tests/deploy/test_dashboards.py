"""What Grafana needs of a dashboard, as far as that shows without Grafana."""

import json
import re
from itertools import product

import pytest

from deploy.generate import generated
from tests.deploy.shipped import DASHBOARDS, ROOT, panels

each_dashboard = pytest.mark.parametrize("dashboard", DASHBOARDS.values(), ids=DASHBOARDS)


def test_the_generated_files_are_up_to_date():
    stale = [
        str(path.relative_to(ROOT))
        for path, text in generated().items()
        if path.read_text() != text
    ]
    assert not stale, "run `python -m deploy.generate`"


@each_dashboard
def test_a_panel_has_a_description_and_a_unit_and_keeps_to_one_name(dashboard):
    for panel in panels(dashboard):
        assert panel["description"], panel["title"]
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        for target in panel["targets"]:
            matchers = re.findall(r"seshapelets_\w+({[^}]*})?", target["expr"])
            assert matchers
            assert all('name="$name"' in each for each in matchers), target["expr"]


@each_dashboard
def test_every_variable_is_defined_and_no_data_source_is_fixed(dashboard):
    text = json.dumps(dashboard)
    defined = {each["name"] for each in dashboard["templating"]["list"]}
    assert set(re.findall(r"\${?(\w+)", text)) - {"__rate_interval", "__range"} == defined
    assert set(re.findall(r'"uid": "([^"]*)"', text)) == {dashboard["uid"], "${datasource}"}
    assert "${console:raw}" in [link.get("url") for link in dashboard["links"]]


@each_dashboard
def test_the_panels_tile_the_page_under_ids_and_titles_of_their_own(dashboard):
    places = [panel["gridPos"] for panel in dashboard["panels"]]
    cells = [
        cell
        for at in places
        for cell in product(range(at["y"], at["y"] + at["h"]), range(at["x"], at["x"] + at["w"]))
    ]
    assert sorted(cells) == list(product(range(max(cells)[0] + 1), range(24)))
    for key in ("id", "title"):
        assert len({panel[key] for panel in dashboard["panels"]}) == len(places)
