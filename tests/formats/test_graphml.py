import json

import networkx
import pytest

import bilevel
from tests.formats.tables import DOCUMENT, refusal, with_tables

SETTINGS = "setting,value\nperiods,2\nlinks,roads.graphml"


def write_roads(folder):
    """As graph editors save one: numbered nodes with labels, and lengths as text."""
    graph = networkx.Graph()
    graph.add_nodes_from((f"n{k}", {"label": name}) for k, name in enumerate(["Zürich", "Col", "1"]))
    graph.add_edges_from([("n0", "n1", {"length": "8"}), ("n1", "n2", {"length": "4"})])
    networkx.write_graphml(graph, folder / "roads.graphml")


def json_naming_roads(folder):
    (folder / "a.json").write_text(json.dumps(DOCUMENT | {"links": "roads.graphml"}))
    return folder / "a.json"


@pytest.mark.parametrize("make", [json_naming_roads, lambda folder: with_tables(folder, settings=SETTINGS, links="")])
def test_links_from_graphml(make, tmp_path):
    write_roads(tmp_path)
    problem = bilevel.load(make(tmp_path))
    assert [route.linear_cost for route in problem.routes_of(problem.leader)] == [0, 3]


def test_links_in_two_places_are_refused(tmp_path):
    write_roads(tmp_path)
    assert "keep only one" in refusal(with_tables(tmp_path, settings=SETTINGS))[0]


@pytest.mark.parametrize("content", [None, "", "<graphml>", "<html/>"])
def test_a_missing_or_broken_graph_is_named(content, tmp_path):
    if content is not None:
        (tmp_path / "roads.graphml").write_text(content)
    with pytest.raises(bilevel.InputError, match=r"roads\.graphml: cannot be read"):
        bilevel.load(json_naming_roads(tmp_path))
