"""A model and a problem that keep a solver busy for far longer than any test."""

import numpy as np
import pytest
from scipy import sparse

import bilevel
from reformulations.algebra import Pairs, Quadratic, Rows, Variables
from reformulations.model import Model
from tests.solvers import needs

EACH_SOLVER = pytest.mark.parametrize("solver", [pytest.param(s, marks=needs(s)) for s in ("gurobi", "highs", "scip")])
_WEIGHTS = np.random.default_rng(0).integers(1, 100, (6, 50)).astype(float)
_HALVES = _WEIGHTS.sum(axis=1) // 2
_NAMES = [f"x{k}" for k in range(50)]


def market_split():
    """Binaries that must halve six sums at once, which defeats branch and bound."""
    rows = Rows.of(list("abcdef"), sparse.csr_array(_WEIGHTS), lower=_HALVES, upper=_HALVES)

    return Model(Variables.of(_NAMES, 0.0, 1.0, integer=True), rows, Quadratic.of(np.ones(50)), Pairs.none(50))


def split_problem():
    rows = [
        {"linear": dict(zip(_NAMES, weights.tolist(), strict=True)), "lb": half, "ub": half}
        for weights, half in zip(_WEIGHTS, _HALVES.tolist(), strict=True)
    ]
    leader = {"variables": _NAMES, "objective": {"linear": dict.fromkeys(_NAMES, 1)}, "constraints": rows}
    return bilevel.GeneralProblem.from_dict(
        {
            "variables": {**{name: {"type": "binary"} for name in _NAMES}, "y": {"lb": 0, "ub": 1}},
            "leader": {"sense": "min", **leader},
            "followers": [{"variables": ["y"], "sense": "min", "objective": {"linear": {"y": 1}}}],
        }
    )
