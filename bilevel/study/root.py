"""The optimum of the combined model's continuous relaxation, found the same way whatever solver a run uses."""

import math
from collections.abc import Iterator

import numpy as np

from bilevel.backends import highs
from bilevel.exact.choice import named_encoding
from bilevel.exact.patterns import best_point
from bilevel.export.formulate import formulate
from bilevel.formats.problems import Problem
from bilevel.monitor import Monitor
from bilevel.options import Options
from reformulations.algebra import Vector
from reformulations.encodings import encoded
from reformulations.linearise import Tangents
from reformulations.model import Model, Squares

_MOST_ROUNDS = 100


def root_bounds(problem: Problem, options: Options, monitor: Monitor) -> Iterator[tuple[str, float]]:
    """`root_bound`, and then `perspective_bound` if some square has a switch.

    There is none if the objective is not convex, a constant big-M may cut points off, or the relaxation has no optimum.
    """
    formulation = formulate(problem, options, monitor)
    model = encoded(formulation.model, [named_encoding(options)]).continuous()
    if model.squares is None or not formulation.is_exact:
        return
    x = best_point(model, np.zeros(model.width), monitor)
    if (bound := _minimum(model, Squares.of(model.squares.forms), x, 1e-9, monitor)) is None:
        return
    yield "root_bound", formulation.stated(bound)
    if model.squares.switches.matrix.nnz and (tighter := _minimum(model, model.squares, x, 1e-6, monitor)) is not None:
        yield "perspective_bound", formulation.stated(max(bound, tighter))


def _minimum(model: Model, squares: Squares, x: Vector | None, precision: float, monitor: Monitor) -> float | None:
    """An LP of tangents gives a bound wherever they touch. They are added until a point comes as close as asked."""
    tangents, reached = Tangents(squares), math.inf

    def touch(x: Vector) -> float:
        """Adds the tangents at a feasible point, and returns its true value."""
        points = tangents.points_at(x)
        value = float(model.objective.constant + model.objective.linear @ x + points**2 @ squares.switches(x))
        tangents.add(points, 0.1 * precision * max(1.0, abs(value)))
        return value

    if x is not None:
        reached = touch(x)
    linear = tangents.linearised(model)
    variables, rows = linear.variables, linear.rows
    lp = highs.load(linear.objective.linear, variables.lower, variables.upper, rows.matrix, rows.lower, rows.upper)
    for _ in range(_MOST_ROUNDS):
        highs.checked(lp.setOptionValue("time_limit", lp.getRunTime() + monitor.seconds_left))
        lp.run()
        if lp.getModelStatus() == highs.Status.kOptimal and not monitor.should_stop:
            bound = lp.getInfo().objective_function_value + model.objective.constant
            reached = min(reached, touch(np.array(lp.getSolution().col_value)[: model.width]))
            if reached - bound <= precision * max(1.0, abs(bound)):
                return float(bound)
        elif lp.getModelStatus() != highs.Status.kUnbounded or not tangents.widen():
            return None
        # New tangents come last, so the LP goes on from its basis.
        rows = tangents.linearised(model).rows
        if not len(added := rows.take(np.arange(lp.getNumRow(), len(rows)))):
            return None
        highs.add_rows(lp, added.matrix, added.lower, added.upper)
    return None
