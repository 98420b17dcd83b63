"""Turns a solver's points into verified candidates."""

from dataclasses import replace

import numpy as np

from bilevel.errors import VerificationError
from bilevel.exact.formulation import Candidate
from bilevel.exact.verify import Verifier
from reformulations.algebra import Vector
from reformulations.program import BilevelProgram
from reformulations.scaling import Units

# The units of a delicate model can mislead, so an objective near zero is judged against this size at most.
_LARGEST_DOUBTFUL_FLOOR = 1e3


class Judge:
    """Judges points by the variables' usual sizes, whatever the units of the search that found them."""

    def __init__(self, program: BilevelProgram, usual: Units, is_delicate: bool) -> None:
        self._program, objective = program, program.objective
        self._usual = unit = usual.variables[: len(program.variables)]
        self._verify = Verifier(program, unit)
        self._terms = replace(objective, constant=0.0, linear=abs(objective.linear), hessian=abs(objective.hessian))
        # Where all of the objective's terms vanish, its scale is the least that one of them is usually worth.
        products = self._terms.hessian.tocoo()
        worth = np.r_[self._terms.linear * unit, products.data * unit[products.row] * unit[products.col]]
        floor = worth[worth > 0].min() if worth.any() else 1.0
        self._floor = min(floor, _LARGEST_DOUBTFUL_FLOOR) if is_delicate else floor

    def candidate(self, units: Units, x: Vector) -> Candidate | None:
        """The point without its rounding noise, if it then passes verification."""
        program, variables, count = self._program, self._program.variables, len(self._usual)
        values = np.where(variables.integer, np.round(x[:count]), x[:count] * units.variables[:count])
        for target in (np.round(values), variables.lower, variables.upper):
            values = np.where(abs(values - target) <= 1e-12 * self._usual, target, values)
        values = np.clip(values, variables.lower, variables.upper) + 0.0
        try:
            self._verify(values)
        except VerificationError:
            return None
        value = program.objective(values) * (-1 if program.maximise else 1)
        scale = max(self._terms(abs(values)), self._floor)
        point = np.r_[values / units.variables[:count], x[count:]]
        return Candidate(point, value / units.objective, scale / units.objective)
