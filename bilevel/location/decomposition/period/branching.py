"""Branches on pairs, as penalties. `times` says how often a node has branched on each side."""

import numpy as np

from reformulations.algebra import Indices, Vector

RESOLVED = 1e-15  # A complementarity gap, as a share of what a typical market is worth to the leader.
_CLEARLY_VIOLATED = 1e-9  # in spite of its penalty
_ESCALATION = 100.0  # of a penalty, each time that its side is branched on again
_MOST_ESCALATIONS = 2


def escalation(times: Indices) -> Vector:
    """The factor on each side's penalty."""
    return np.where(times > 0, _ESCALATION ** (times - 1.0), 0.0)


def most_violated(violations: Vector, times: Indices) -> tuple[int, ...]:
    """That pair's sides. If one of them is penalised already, that side again."""
    is_spent = times.reshape(2, -1).max(axis=0, initial=0) > _MOST_ESCALATIONS * (violations > _CLEARLY_VIOLATED)
    violations = np.where(is_spent, 0.0, violations)
    if violations.max(initial=0) <= RESOLVED:
        return ()
    sides = (pair := int(violations.argmax()), pair + len(violations))
    return tuple(side for side in sides if times[side]) or sides
