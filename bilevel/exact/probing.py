"""Bounding LPs: the most that one side of a pair can be."""

import numpy as np

from bilevel.backends.simplex import WarmLP
from bilevel.monitor import Monitor
from reformulations.algebra import Affine, Mask, Vector, stack
from reformulations.model import Model


class SideLP:
    """One LP over the model's rows that is re-solved, warm, for each side."""

    def __init__(self, model: Model, monitor: Monitor) -> None:
        self._sides = sides = Affine.join([model.pairs.left, model.pairs.right])
        variables, rows = model.variables, model.rows
        self._lower = np.r_[variables.lower, rows.lower, -sides.offset]
        self._upper = np.r_[variables.upper, rows.upper]
        upper = np.r_[self._upper, np.full(len(sides), np.inf)]
        self._lp = WarmLP(np.zeros(model.width), stack([rows.matrix, sides.matrix]), self._lower, upper, monitor)

    def __call__(self, side: int, zero: Mask, limits: Vector) -> float:
        sides = self._sides
        self._lp.change_costs(-sides.matrix[[side]].toarray()[0])
        vertex = self._lp.solve(self._lower, np.r_[self._upper, np.where(zero, 0.0, limits) - sides.offset])
        return sides.offset[side] - vertex.bound
