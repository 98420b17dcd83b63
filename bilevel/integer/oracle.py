"""One follower's own problem, for a decision of the leader."""

import numpy as np

from bilevel.backends.milp import Optimum, RepeatedMILP
from bilevel.integer.followers import IntegerFollower, whole_multiples
from bilevel.monitor import Monitor
from reformulations.algebra import Matrix, Vector, diagonal

_COST_SLACK = 1e-11  # of the objective's terms, where they are not whole numbers


class Oracle:
    def __init__(self, follower: IntegerFollower, monitor: Monitor) -> None:
        self.follower, variables = follower, follower.variables
        self._factors, self._is_whole = whole_multiples(follower.B, variables.integer)
        factor, is_whole = whole_multiples(Matrix(follower.costs[None]), variables.integer)
        self.costs, self.has_whole_costs = follower.costs * factor[0], bool(is_whole[0])
        self.costs = np.round(self.costs) if self.has_whole_costs else self.costs
        self.milp = RepeatedMILP(self.costs, diagonal(self._factors) @ follower.B, variables.integer, monitor)
        self._lower = np.r_[variables.lower, np.full(len(follower.sides), -np.inf)]
        self._answers: dict[bytes, Optimum] = {}
        self._sizes = abs(follower.A)

    def knows(self, x: Vector) -> bool:
        return self._room(x).tobytes() in self._answers

    def answer(self, x: Vector) -> Optimum:
        """x has whole linking variables. Decisions that leave the same room share one solve."""
        if (key := (room := self._room(x)).tobytes()) in self._answers:
            return self._answers[key]
        found = self.milp.solve(self._lower, np.r_[self.follower.variables.upper, room])
        if found.status != "unknown":
            self._answers[key] = found
        return found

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
        return bool(self.costs @ y <= 2 * self.most_cost(best.x) - self.costs @ best.x)

    def _room(self, x: Vector) -> Vector:
        follower, x = self.follower, np.round(x)
        room = self._factors * (follower.sides - follower.A @ x)
        return (
            np.where(
                self._is_whole, rounded_down(room, self._factors * (abs(follower.sides) + self._sizes @ abs(x))), room
            )
            + 0.0
        )


def rounded_down(values: Vector, sizes: Vector | float) -> Vector:
    """A value that misses a whole number by the rounding of its terms is that number."""
    return np.floor(values + np.minimum(1e-12 * sizes + 1e-9, 0.1))
