"""The optimum of the combined model's continuous relaxation, found the same way whatever solver a run uses."""

import math
from dataclasses import replace

import numpy as np

from bilevel.backends import highs
from bilevel.backends.protocol import Request
from bilevel.exact.choice import named_encoding
from bilevel.exact.patterns import best_point
from bilevel.export.formulate import formulate
from bilevel.formats.problems import Problem
from bilevel.monitor import Monitor
from bilevel.options import Options
from reformulations.encodings import encoded
from reformulations.linearise import Tangents
from reformulations.model import Model, Squares

_PRECISION = 1e-8
_MOST_ROUNDS = 60


def root_bound(problem: Problem, options: Options, monitor: Monitor) -> float | None:
    """None if the objective is not convex, a constant big-M may cut points off, or the relaxation has no optimum."""
    formulation = formulate(problem, options, monitor)
    if formulation.model.squares is None or not formulation.is_exact:
        return None
    bound = _minimum(encoded(formulation.model, [named_encoding(options)]).continuous(), monitor)
    return None if bound is None or monitor.should_stop else formulation.stated(bound)


def _minimum(model: Model, monitor: Monitor) -> float | None:
    """An LP of tangents gives a bound wherever they touch, and the optimum once they touch at the QP's solution."""
    assert model.squares is not None
    squares = Squares.of(model.squares.forms)  # without switches, so without the perspective
    model, tangents = replace(model, squares=squares), Tangents(squares)
    x, reached = best_point(model, np.zeros(model.width), monitor), math.inf
    for _ in range(_MOST_ROUNDS):
        if x is not None:
            tangents.add(tangents.points_at(x), 0.0)
            reached = min(reached, model.objective(x))
        answer = highs.solve(tangents.linearised(model), Request(monitor))
        if answer.status == "unbounded" and len(squares) and tangents.widen():
            continue
        if answer.status != "solved":
            return None
        x = answer.points[0][: model.width]
        if min(reached, model.objective(x)) - answer.bound <= _PRECISION * max(1.0, abs(answer.bound)):
            return answer.bound
    return None
