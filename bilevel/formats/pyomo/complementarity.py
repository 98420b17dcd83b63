"""Pyomo's complementarity conditions, whose two sides have exactly two finite bounds between them.

inequality ⊥ inequality     both hold, and one is tight
l ≤ e ≤ u ⊥ g               g ≥ 0 where e = l, g ≤ 0 where e = u, and g = 0 in between
equality ⊥ g                the equality alone
"""

import math
from dataclasses import dataclass, field
from typing import Any

from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression, is_fixed, value

from bilevel.errors import InputError
from bilevel.formats.pyomo.expressions import Expressions, row


@dataclass
class Conditions:
    """What the conditions add to the leader's problem."""

    expressions: Expressions
    pairs: list[dict[str, Any]] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    variables: dict[str, Any] = field(default_factory=dict)

    def add(self, condition: Any) -> None:
        name, sides = condition.name, getattr(condition, "_args", None)
        if sides is None:
            raise InputError("is empty; give it complements(a, b)")
        free, bounded = sorted(sides, key=lambda side: len(_slacks(side)))
        slacks = [self.expressions.linear(slack) for side in sides for slack in _slacks(side)]
        if len(slacks) != 2:
            raise InputError(
                f"has {len(slacks)} finite bounds, but needs two: give two inequalities, or a range or an equality "
                "with a plain expression"
            )
        if _slacks(free):
            self.pairs.append({"name": name, "left": slacks[0], "right": slacks[1]})
        elif isinstance(bounded, EqualityExpression):
            self.rows.append(row(name, slacks[0], 0.0, 0.0))
        else:
            self._add_range(name, slacks, self.expressions.linear(free))

    def _add_range(self, name: str, slacks: list[dict[str, Any]], free: dict[str, Any]) -> None:
        """With n the negative part of g: 0 ≤ e - l ⊥ g + n ≥ 0 and 0 ≤ u - e ⊥ n ≥ 0."""
        part = f"{name} (negative part)"
        self.variables[part] = {"lb": 0.0}
        positive = free | {"linear": free["linear"] | {part: 1.0}}
        self.pairs.append({"name": f"{name}.lower", "left": slacks[0], "right": positive})
        self.pairs.append({"name": f"{name}.upper", "left": slacks[1], "right": {"linear": {part: 1.0}}})


def _slacks(side: Any) -> list[Any]:
    """The expressions that a side keeps from being negative, the lower bound's first."""
    if isinstance(side, bool | tuple):
        raise InputError(f"has the side {side}; give an inequality, an equality or an expression in variables")
    if isinstance(side, EqualityExpression):
        return [side.arg(0) - side.arg(1), side.arg(1) - side.arg(0)]
    if not isinstance(side, InequalityExpression | RangedExpression):
        return []
    if any(side.strict) if isinstance(side.strict, tuple) else side.strict:
        raise InputError("has a strict inequality; use <= or >=")
    steps = zip(side.args, side.args[1:], strict=False)
    return [upper - lower for lower, upper in steps if not (_is_open(lower, -math.inf) or _is_open(upper, math.inf))]


def _is_open(end: Any, infinity: float) -> bool:
    return end is None or (is_fixed(end) and value(end) == infinity)
