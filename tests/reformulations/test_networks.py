"""The bounds on a flow problem's multipliers, against its dual LP and against enumeration."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import bilevel
from reformulations.algebra import Matrix
from reformulations.networks import multiplier_bounds
from tests.benchmark.families import blocking


def network(seed):
    """A·y ≤ b, with some rows negated or scaled, and with both bounds on each arc as further rows."""
    draw = np.random.default_rng(seed)
    incidence = np.zeros((6, 12))
    for arc in range(12):
        incidence[draw.choice(6, 2, replace=False), arc] = 1, -1
    matrix = np.vstack([incidence[:5] * draw.choice([1, -1, 3, -0.5], (5, 1)), 2 * np.eye(12), -np.eye(12)])
    costs = draw.integers(-9, 10, 12) * (draw.random(12) < draw.choice([0.2, 1]))
    return matrix, matrix @ draw.integers(0, 3, 12) + draw.choice([0, 0, 1, 5], 29), costs * 1.0


@pytest.mark.parametrize("seed", range(40))
def test_the_dual_reaches_its_optimum_within_the_bounds(seed):
    matrix, sides, costs = network(seed)
    bounds = multiplier_bounds(Matrix(matrix), costs, costs)
    assert np.isfinite(bounds).all()
    dual = linprog(sides, A_eq=matrix.T, b_eq=-costs, bounds=[(0, each) for each in bounds])
    assert -dual.fun == pytest.approx(linprog(costs, matrix, sides, bounds=(None, None)).fun)


@pytest.mark.parametrize("rows", [[[1, 1, 0], [0, 1, 1], [1, 0, 1]], [[1, 2, 0], [0, 1, 1]], [[1, 1, 0]] * 3])
def test_an_odd_cycle_a_gain_or_a_third_end_is_no_network(rows):
    assert np.isinf(multiplier_bounds(Matrix(np.array(rows, dtype=float)), np.ones(3), np.ones(3))).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_interdiction_of_a_maximum_flow(seed):
    stated = blocking(3, seed)
    [budget], rows = stated["leader"]["constraints"], stated["followers"][0]["constraints"]
    ends = {name: ["source", "sink"] for name in stated["followers"][0]["variables"]}
    for node, balance in enumerate(rows[:9]):
        for name, sign in balance["linear"].items():
            ends[name][sign < 0] = node
    limits = {flow: (cut, each["ub"]) for each in rows[9:] for flow, cut in [each["linear"]]}

    def most(gone):
        graph = nx.DiGraph()
        for name, arc in ends.items():
            cut, capacity = limits.get(name, (None, 200))
            graph.add_edge(*arc, capacity=capacity * (cut not in gone))
        return nx.maximum_flow_value(graph, "source", "sink")

    choices = (each for count in range(3) for each in itertools.combinations(budget["linear"], count))
    least = min(most(each) for each in choices if sum(map(budget["linear"].get, each)) <= budget["ub"])
    result = bilevel.solve(bilevel.GeneralProblem.from_dict(stated), solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-6))
    assert result.statistics["nodes"] < 20
