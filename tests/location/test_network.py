import itertools
import math
import pickle
import random

import networkx
import pytest

import bilevel
from bilevel.location.data.problem import Link


def problem_with(markets="ab", sites="a", leader=None, **fields):
    return bilevel.LocationProblem(
        periods=2,
        markets=[bilevel.Market(node=node, intercept=100, slope=1) for node in markets],
        leader=bilevel.Leader(
            sites=[bilevel.Site(node=node, options=[bilevel.Option(name="plant", capacity=99)]) for node in sites],
            **({"linear_cost_per_length": 1} if leader is None else leader),
        ),
        **fields,
    )


def link(origin, destination, length, directed=False):
    return Link(origin=origin, destination=destination, length=length, directed=directed)


def costs(problem):
    return {route.origin + route.destination: route.linear_cost for route in problem.routes_of(problem.leader)}


@pytest.mark.parametrize("seed", range(20))
def test_routes_follow_shortest_paths(seed):
    rng, nodes = random.Random(seed), "abcdefg"
    links = [link(*rng.choices(nodes, k=2), rng.randint(0, 9), rng.random() < 0.5) for _ in range(10)]
    best = {a + b: 0 if a == b else math.inf for a in nodes for b in nodes}
    for each in links:
        for arc in [each.origin + each.destination, each.destination + each.origin][: 1 if each.directed else 2]:
            best[arc] = min(best[arc], each.length)
    for via, a, b in itertools.product(nodes, repeat=3):  # Floyd and Warshall
        best[a + b] = min(best[a + b], best[a + via] + best[via + b])
    expected = {a + b: best[a + b] for a in "ad" for b in "abc" if best[a + b] < math.inf}
    assert costs(problem_with("abc", "ad", links=links)) == expected


def test_rates_by_period_and_an_explicit_route():
    own = bilevel.Route(origin="a", destination="c", linear_cost=50)
    rates = {"linear_cost_per_length": [1, 2], "quadratic_cost_per_length": 0.5, "routes": [own]}
    problem = problem_with("bc", leader=rates, links=[link("a", "b", 3), link("b", "c", 4)])
    derived = bilevel.Route(origin="a", destination="b", linear_cost=[3, 6], quadratic_cost=1.5)
    assert list(problem.routes_of(problem.leader)) == [own, derived]


def test_each_firm_has_its_own_rate_or_none():
    plants = [bilevel.Plant(node="a")]
    rivals = [bilevel.Follower(name=str(rate), plants=plants, linear_cost_per_length=rate) for rate in (None, 0, 2)]
    problem = problem_with("b", followers=rivals, links=[link("a", "b", 3)])
    assert [[route.linear_cost for route in problem.routes_of(firm)] for firm in problem.firms] == [[], [0], [6], [3]]


@pytest.mark.parametrize(
    ("coordinates", "a", "b", "distance"),
    [
        ("plane", (1, 1), (4, 5), 5),
        ("degrees", (10, 0), (77, 90), 6371.0088 * math.pi / 2),
        ("degrees", (179.5, 0), (-179.5, 0), 6371.0088 * math.pi / 180),
        ("degrees", (0, 60), (180, 60), 6371.0088 * math.pi / 3),
    ],
)
def test_distances_from_coordinates(coordinates, a, b, distance):
    nodes = [bilevel.Node(name=name, x=x, y=y) for name, (x, y) in {"a": a, "b": b}.items()]
    assert costs(problem_with(nodes=nodes, coordinates=coordinates)) == {"aa": 0, "ab": pytest.approx(distance)}


@pytest.mark.parametrize(
    ("kind", "expected"),
    [(networkx.Graph, {"31": 5, "32": 2}), (networkx.DiGraph, {"32": 2}), (networkx.MultiGraph, {"31": 5, "32": 2})],
)
def test_a_networkx_graph(kind, expected):
    graph = kind([(3, 2, {"length": 2}), (1, 2, {"length": 3})])
    assert costs(problem_with("12", "3", links=graph)) == expected


def test_a_graph_gives_positions_to_a_problem_without_nodes():
    graph = networkx.Graph([("a", "b", {"weight": 2})])
    graph.add_node("a", x=1, y=2)
    assert problem_with(links=graph).nodes == (bilevel.Node(name="a", x=1, y=2),)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"links": networkx.Graph([("a", "b", {"length": 1}), ("b", "c")])}, 'b -> c has no attribute "length"'),
        ({"links": networkx.Graph([("a", "b", {"length": -1})])}, "not negative"),
        ({"links": networkx.Graph()}, "no edges"),
        ({"nodes": [{"name": "a", "x": 0, "y": 0}]}, '"b" has no x and y'),
        ({"nodes": [{"name": "a", "x": 0, "y": 100}], "coordinates": "degrees"}, "give a latitude"),
        (
            {"links": [link("a", "j", 1)], "congestion": [{"origin": "a", "destination": "j", "coefficient": 1}]},
            "junct",
        ),
    ],
)
def test_a_wrong_network_is_refused(fields, words):
    with pytest.raises(bilevel.InputError, match=words):
        problem_with(**fields)


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([link("b", "s", 1, directed=True)], 'can reach no market from its site at "s"'),
        ([link("s", "a", 1)], 'no firm can reach the market at "b"'),
        ([link("s", "a", 1), link("a", "b", 9), link("s", "B", 1)], 'links end at "B"'),
    ],
)
def test_loose_ends_are_reported_once(links, words, caplog):
    problem = problem_with(sites="s", links=links)
    assert costs(problem) == costs(problem)
    assert caplog.text.count(words) == 1


def test_a_sound_network_gives_no_warning(caplog):
    assert costs(problem_with(links=[link("a", "junction", 1), link("junction", "b", 1)])) == {"aa": 0, "ab": 2}
    assert not caplog.text


def test_resolved_routes_do_not_stick_to_copies():
    problem, longer = problem_with(links=[link("a", "b", 3)]), (link("a", "b", 7),)
    assert problem.routes_of(problem.leader) is problem.routes_of(problem.leader)
    assert pickle.loads(pickle.dumps(problem)) == problem == problem.replace()
    assert hash(problem) == hash(problem.replace())
    assert costs(problem.replace(links=longer))["ab"] == costs(problem.model_copy(update={"links": longer}))["ab"] == 7


def test_implied_routes_count_towards_the_size_limit():
    names = [f"n{k}" for k in range(1700)]
    with pytest.raises(bilevel.InputError, match="exceed the limit"):
        problem_with(names, names, links=[link("n0", "n1", 1)])


def test_a_monopolist_pays_for_the_shortest_path():
    problem = problem_with("b", links=[link("a", "j", 4), link("j", "b", 6), link("a", "b", 30)])
    assert bilevel.solve(problem).objective == pytest.approx(2 * (100 - 10) ** 2 / 4)
