import math

import bilevel
from bilevel.location.data import network


def test_the_example_is_a_sound_network(caplog):
    problem = bilevel.load("iberia")
    assert not caplog.text
    assert "illustrative" in problem.description
    assert {node.name for node in problem.nodes} > {market.node for market in problem.markets}
    by_road, by_air = network.distances(problem), network.distances(problem.replace(links=()))
    for origin, lengths in by_air.items():
        assert all(length <= by_road[origin][market] < math.inf for market, length in lengths.items())
