"""Which pair to branch on: the one that has lowered bounds most, for each unit of its violation, in any period."""

from collections import defaultdict
from collections.abc import Sequence

from bilevel.location.decomposition.relaxation import Violation
from bilevel.location.decomposition.tune import P

_LARGEST_RATIO = 3.0  # A branch that is nearly infeasible says no more than one that is clearly worse.


class PseudoCosts:
    def __init__(self) -> None:
        self._ratios: dict[int, list[float]] = defaultdict(lambda: [P.get('prior',0.5), 1.0])  # by side: a sum and a count

    def choose(self, violations: Sequence[Violation]) -> Violation:
        return max(violations, key=self._score) if P['pair'] else violations[0]

    def learn(self, branched: Violation, side: int, fall: float) -> None:
        self._ratios[side][0] += min(max(fall, 0.0) / branched.product, _LARGEST_RATIO)
        self._ratios[side][1] += 1

    def _score(self, violation: Violation) -> float:
        falls = [total / count for total, count in (self._ratios[side] for side in violation.sides)]
        return violation.product * (min(falls) * max(falls)) ** 0.5
