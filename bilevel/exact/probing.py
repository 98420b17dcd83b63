"""Bounding LPs: the most that one side of a pair can be."""

import math

import numpy as np

from bilevel.backends import highs
from reformulations.algebra import Affine, Mask, Vector, stack
from reformulations.model import Model


class SideLP:
    """One LP over the model's rows that is re-solved, warm, for each side."""

    def __init__(self, model: Model) -> None:
        self._sides = Affine.join([model.pairs.left, model.pairs.right])
        variables, rows, count = model.variables, model.rows, len(self._sides)
        self._highs = highs.load(
            np.zeros(model.width),
            variables.lower,
            variables.upper,
            stack([self._sides.matrix, rows.matrix]),
            np.r_[-self._sides.offset, rows.lower],
            np.r_[np.full(count, np.inf), rows.upper],
            presolve="off",
            primal_feasibility_tolerance=1e-7,  # A loose tolerance errs towards larger bounds, which are safe.
        )

    def __call__(self, side: int, zero: Mask, limits: Vector) -> float:
        lp, sides = self._highs, self._sides
        upper = np.where(zero, 0.0, limits) - sides.offset
        highs.checked(lp.changeRowsBounds(len(sides), np.arange(len(sides)), -sides.offset, upper))
        cost = -sides.matrix[[side]].toarray()[0]
        highs.checked(lp.changeColsCost(len(cost), np.arange(len(cost)), cost))
        lp.run()
        if lp.getModelStatus() == highs.Status.kInfeasible:
            return -math.inf
        if lp.getModelStatus() != highs.Status.kOptimal:
            return math.inf
        return sides.offset[side] - lp.getInfo().objective_function_value
