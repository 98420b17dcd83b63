"""A first point, so that a long search has something to prune with and to report when time runs out."""

from dataclasses import replace

import numpy as np

from bilevel.exact.formulation import Formulation
from bilevel.exact.patterns import best_point, with_integers_of
from bilevel.monitor import Monitor
from reformulations.algebra import Affine, Pairs, Variables, Vector, diagonal, selection
from reformulations.convexify import convexified
from reformulations.model import Model
from reformulations.program import BilevelProgram, Follower

_SWEEPS = 5
_TIGHT = 1e-7


def first_point(program: BilevelProgram, formulation: Formulation, monitor: Monitor) -> Vector | None:
    """Let the followers answer the relaxation's leader, and find the best point with the constraints they make tight.

    The point is only a proposal: several followers may not have reached their equilibrium.
    """
    model, count = formulation.model, len(program.variables)
    origin = np.zeros(model.width)
    x = best_point(model, origin, monitor)
    if x is None:
        x = best_point(model.with_linear_objective(origin), origin, monitor)
    if x is None:
        return None
    fixed = with_integers_of(model, x)
    x = np.clip(x, fixed.variables.lower, fixed.variables.upper)
    followers = [follower for follower in program.followers if len(follower.variables)]
    for follower in followers * (_SWEEPS if len(followers) > 1 else 1):
        own = _own_problem(program, follower, formulation.units.variables[:count], x[:count])
        if monitor.should_stop or (response := best_point(own, x[follower.variables], monitor)) is None:
            return None
        x[follower.variables] = response
    undecided = np.flatnonzero(~model.pairs.decided)
    return best_point(fixed.with_zero_sides(undecided, model.pairs.left(x)[undecided] <= _TIGHT), x, monitor)


def _own_problem(program: BilevelProgram, follower: Follower, units: Vector, x: Vector) -> Model:
    """A follower's problem in its own scaled variables, with all others held at x."""
    own, rows, variables = follower.variables, follower.rows, program.variables
    others = x * units
    others[own] = 0.0
    change = Affine.of(diagonal(units) @ selection(own, len(x)).T, others)
    rows = rows.take(np.flatnonzero(abs(rows.matrix[:, own]).sum(axis=1)))
    activity = Affine.of(rows.matrix @ change.matrix, rows.matrix @ others)
    objective = replace(follower.objective.after(change), constant=0.0)
    size = abs(np.r_[objective.linear, objective.hessian.data]).max(initial=0) or 1.0
    model = Model(
        Variables.of(
            [variables.names[k] for k in own], *np.array([variables.lower, variables.upper])[:, own] / units[own]
        ),
        activity.within(rows.names, rows.lower, rows.upper),
        objective * ((-1 if follower.maximise else 1) / size),
        Pairs.none(len(own)),
    )
    return convexified(model, np.zeros(0), "convex")
