"""Rays along which a relaxation's objective falls without end.

Solvers are unreliable on unbounded relaxations, so the search removes such rays by branching before it asks one.
A ray that keeps every pair complementary proves that the problem itself is unbounded.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bilevel.backends import highs
from bilevel.backends.protocol import Answer, Request
from bilevel.monitor import Monitor
from reformulations.algebra import Affine, Pairs, Quadratic, Rows, Variables, Vector, blocks
from reformulations.model import Model

_FAR = 1e5


@dataclass(frozen=True)
class Ray:
    direction: Vector
    origin: Vector | None = None  # None if the objective falls from every feasible point


def falling_ray(model: Model, solve: Callable[[Model], Answer], monitor: Monitor) -> Ray | None:
    """A ray of a model without pairs. `solve` is used only for a non-convex objective, and must be global."""
    cone = _recession_cone(model)
    if (cone.variables.lower == cone.variables.upper).all():
        return None
    curvature = model.objective.hessian if model.squares is None else model.squares.forms
    straight = cone.with_rows(Rows.of(["straight"] * curvature.shape[0], curvature, 0.0, 0.0))
    for direction in highs.solve(straight, Request(monitor)).points:
        if _is_negative(model.objective.linear * direction) and _stays_inside(straight, direction):
            return Ray(direction)
    return None if model.squares is not None else _bending_ray(model, cone, solve)


def _bending_ray(model: Model, cone: Model, solve: Callable[[Model], Answer]) -> Ray | None:
    hessian, width = model.objective.hessian, model.width
    if not hessian[cone.variables.lower < cone.variables.upper].count_nonzero():
        return None
    curving = replace(cone, objective=Quadratic(0.0, np.zeros(width), hessian), squares=None)
    for direction in solve(curving).points[:1]:
        if direction @ hessian @ direction < -1e-6 * abs(hessian).max() and _stays_inside(cone, direction):
            return Ray(direction)

    # No direction curves down, but a straight one may slope down from some points only, as x·y does.
    origin, step = blocks(width, width)
    flat = hessian.diagonal() <= 0
    near = replace(
        model.variables, lower=np.maximum(model.variables.lower, -_FAR), upper=np.minimum(model.variables.upper, _FAR)
    )
    both = Model(
        Variables.join(
            [near, replace(cone.variables, lower=cone.variables.lower * flat, upper=cone.variables.upper * flat)]
        ),
        Rows.join([model.rows, replace(cone.rows, matrix=cone.rows.matrix @ step)]),
        Quadratic.product(Affine.of(hessian @ origin, model.objective.linear), Affine.of(step)),
        Pairs.none(2 * width),
    )
    for point in solve(both).points[:1]:
        x, direction = np.split(point, 2)
        is_straight = direction @ hessian @ direction <= 0
        if is_straight and _is_negative(model.objective.gradient(x) * direction) and _stays_inside(cone, direction):
            return Ray(direction, x)
    return None


def _recession_cone(model: Model) -> Model:
    """Directions, cut to the unit box, with the linear part of the objective."""
    variables, rows = model.variables, model.rows
    cone = replace(
        model.continuous().with_bounds(-1.0 * np.isinf(variables.lower), 1.0 * np.isinf(variables.upper)),
        rows=replace(
            rows, lower=np.where(np.isinf(rows.lower), -np.inf, 0.0), upper=np.where(np.isinf(rows.upper), np.inf, 0.0)
        ),
    )
    return cone.with_linear_objective(model.objective.linear)


def _is_negative(terms: Vector) -> bool:
    return bool(terms.sum() < -1e-9 * (1 + abs(terms).sum()))


def _stays_inside(cone: Model, direction: Vector) -> bool:
    """A solver's tolerance is not enough here: the least drift across a row ends the ray somewhere."""
    rows, cleaned = cone.rows, np.where(abs(direction) > 1e-13, direction, 0.0)
    drift, rounding = rows.matrix @ cleaned, 1e-11 * (abs(rows.matrix) @ abs(cleaned))
    return bool(((drift >= rows.lower - rounding) & (drift <= rows.upper + rounding)).all())
