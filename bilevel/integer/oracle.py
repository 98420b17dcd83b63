"""One follower's own problem, for a decision of the leader."""

from dataclasses import replace

import numpy as np

from bilevel.backends.certified_milp import CertifiedMILP, is_delicate, is_wide
from bilevel.backends.milp import Optimum, RepeatedMILP
from bilevel.integer.followers import IntegerFollower
from bilevel.monitor import Monitor
from reformulations.algebra import Matrix, Vector, diagonal
from reformulations.coefficients import whole_multiples

_COST_SLACK = 1e-11  # of the objective's terms, where they are not whole numbers


class Oracle:
    def __init__(self, follower: IntegerFollower, monitor: Monitor) -> None:
        self.follower, variables = follower, follower.variables
        self._factors, self._is_whole = whole_multiples(follower.B, variables.integer)
        factor, is_whole = whole_multiples(Matrix(follower.costs[None]), variables.integer)
        self.costs, self.has_whole_costs = follower.costs * factor[0], bool(is_whole[0])
        self.costs = np.round(self.costs) if self.has_whole_costs else self.costs
        matrix = diagonal(self._factors) @ follower.B
        self._is_pure, self._monitor = abs(matrix) @ ~variables.integer == 0, monitor
        self._certified = CertifiedMILP(self.costs, matrix, variables.integer, monitor)
        self._milp = (
            None if is_wide(self.costs, matrix) else RepeatedMILP(self.costs, matrix, variables.integer, monitor)
        )
        self._is_delicate = is_delicate(matrix, variables.integer)
        self._lower = np.r_[variables.lower, np.full(len(follower.sides), -np.inf)]
        self._answers: dict[bytes, Optimum] = {}
        self._sizes = abs(follower.A)

    @property
    def work(self) -> int:
        return self._certified.work + (self._milp.work if self._milp else 0)

    @property
    def solves(self) -> int:
        return len(self._answers)

    def answer(self, x: Vector) -> Optimum:
        """x has whole linking variables. Decisions that leave the same room share one solve."""
        if (key := (room := self._room(x)).tobytes()) in self._answers:
            return self._answers[key]
        return self._answers.setdefault(key, self._solved(np.r_[self.follower.variables.upper, room]))

    def most_cost(self, y: Vector) -> float:
        """What an answer may cost to count as no worse than y."""
        return float(
            self.costs @ y + (0.0 if self.has_whole_costs else _COST_SLACK * (abs(self.costs) @ abs(y) + 1e-3))
        )

    def accepts(self, x: Vector) -> bool:
        """Whether the follower's part of a feasible point is its best."""
        best, y = self.answer(x), x[self.follower.own]
        if best.status != "optimal" or best.x is None:
            return False
        # The tolerance on a row with large terms would let a small one in.
        room = np.where(self._is_pure, self._room(x), np.inf)
        if not self._certified.keeps(y, self._lower[len(y) :], room):
            return False
        return bool(self.costs @ y <= 2 * self.most_cost(best.x) - self.costs @ best.x)

    def _solved(self, upper: Vector) -> Optimum:
        """An answer that gains from the solver's tolerance would make the true optimum look too dear."""
        found = self._milp.solve(self._lower, upper) if self._milp else Optimum("unknown")
        if found.status == "unbounded" or (found.status == "none" and not self._is_delicate):
            return found
        y = None if found.x is None else self._certified.completed(found.x, self._lower, upper)
        if (y is not None and found.status == "optimal") or self._monitor.should_stop:
            return Optimum("unknown") if y is None else replace(found, x=y)
        return self._certified.solve(self._lower, upper)

    def _room(self, x: Vector) -> Vector:
        follower, x = self.follower, np.round(x)
        sizes = abs(follower.sides) + self._sizes @ abs(x)
        room = self._factors * _as_written(follower.sides - follower.A @ x, sizes)
        return np.where(self._is_whole, rounded_down(room, self._factors * sizes), room) + 0.0


def _as_written(sums: Vector, sizes: Vector) -> Vector:
    """Where large terms cancel, a sum that misses a short decimal by their rounding is that decimal."""
    powers = 10.0 ** np.clip(12 - np.floor(np.log10(sizes + 1e-10)), 0, 22)
    short = np.round(sums * powers) / powers
    return np.where(abs(short - sums) <= 4e-16 * sizes, short, sums)


def rounded_down(values: Vector, sizes: Vector | float) -> Vector:
    """A value that misses a whole number by the rounding of its terms is that number."""
    return np.floor(values + np.minimum(1e-12 * sizes + 1e-9, 0.1))
