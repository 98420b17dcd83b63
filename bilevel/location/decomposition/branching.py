"""How to split a set of plans: by whether one site, in one period, has reached a given option or any option."""

from dataclasses import dataclass

import numpy as np

from bilevel.location.plans.rules import PlanRules
from reformulations.algebra import Mask, Vector

_WHOLE = 1e-7


@dataclass(frozen=True)
class Branch:
    """One side of a split, and the share of the mixture that it rules out."""

    permitted: Mask
    choice: tuple[int, int, int, int]  # inside or not, period, site, family
    distance: float


class Brancher:
    """Picks splits by pseudo-costs: what the same choice cost the bound before, for each unit of share."""

    def __init__(self, rules: PlanRules) -> None:
        states = rules.capacity.shape[2]
        self._families = np.linalg.matrix_power(rules.moves, states)  # by site: an option and all that grow from it
        self._families[:, 0] = np.arange(states) > 0
        self._losses, self._counts = np.zeros((2, 2, *rules.capacity.shape))

    def split(self, permitted: Mask, shares: Vector) -> list[Branch]:
        """Two branches; none if the mixture is a single plan."""
        inside = np.einsum("tjk,jfk->tjf", shares * permitted, self._families)
        distances = np.array([inside, 1 - inside])
        mixed = distances.min(axis=0) > _WHOLE
        if not mixed.any():
            return []
        scores = np.maximum(self._estimates() * distances, 1e-9).prod(axis=0)
        t, j, family = map(int, np.unravel_index(np.where(mixed, scores, -1).argmax(), scores.shape))
        branches = []
        for side in (0, 1):
            restricted = permitted.copy()
            restricted[t, j] &= self._families[j, family] == side
            branches.append(Branch(restricted, (side, t, j, family), float(distances[side, t, j, family])))
        return branches

    def learn(self, branch: Branch, loss: float) -> None:
        self._losses[branch.choice] += max(loss, 0.0) / branch.distance
        self._counts[branch.choice] += 1

    def _estimates(self) -> Vector:
        """A choice that is untried counts as better than the average, so each gets tried."""
        overall = (self._losses.sum() + 1e-3) / (self._counts.sum() + 1)
        return (self._losses + 2 * overall * (self._counts == 0)) / np.maximum(self._counts, 1)


def set_apart(permitted: Mask, plan: Mask) -> list[Mask]:
    """Split off one of a plan's states, so that repeating this leaves the plan by itself. None if it is."""
    choices = np.argwhere(permitted.sum(axis=2) > 1)
    if not len(choices):
        return []
    t, j = choices[0]
    parts = [permitted.copy(), permitted.copy()]
    parts[0][t, j] &= plan[t, j]
    parts[1][t, j] &= ~plan[t, j]
    return parts
