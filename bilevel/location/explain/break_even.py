"""How far demand can fall before a plan earns less than building nothing."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from bilevel.location.data.scenarios import scaled
from bilevel.location.decomposition.search import PlanSearch
from bilevel.location.decomposition.solve import periods_for
from bilevel.location.explain.record import BreakEven
from bilevel.location.market.period import Period
from bilevel.location.outlook import Outlook
from bilevel.location.plans.rules import Plan
from bilevel.monitor import Monitor
from bilevel.options import Options

_WIDTH = 0.005
_LEAST_FACTOR = 0.01
_MOST_TRIALS = 12


def break_even(outlook: Outlook, plans: Sequence[Plan], options: Options, monitor: Monitor) -> BreakEven | None:
    """By the secant method, within a bracket. None unless the plan builds and pays at today's demand."""
    idle = outlook.first.rules.idle_plan()
    if all((plan == idle).all() for plan in plans) or not outlook.first.rules.allows(idle):
        return None

    def gain(factor: float) -> tuple[float, float]:
        """The least and the most. The solves stop once its sign is known."""
        changed = _with_demand(outlook, factor)
        with closing(periods_for(changed, options.replace(threads=1), monitor)) as periods:
            own, staying = (
                PlanSearch(changed.only(each), periods, options.gap, monitor) for each in (plans, [idle] * len(plans))
            )
            own.stage = staying.stage = f"demand × {factor:.3f}"
            staying.run(lambda value, bound: bound - value <= 1e-4 * abs(value))
            own.run(lambda value, bound: value > -math.inf and (value >= staying.bound or bound < staying.value))
        return own.value - staying.bound, own.bound - staying.value

    last = (1.0, gain(1.0)[0])
    if last[1] < 0:
        return None
    pays, loses, factor = 1.0, 0.0, 0.75
    for _ in range(_MOST_TRIALS):
        least, most = gain(factor)
        if least < 0 <= most:
            break
        pays, loses = (factor, loses) if least >= 0 else (pays, factor)
        if pays - loses <= _WIDTH * 1.001 or pays <= _LEAST_FACTOR:
            break
        (before, earlier), last = last, (factor, least)
        root = factor - least * (factor - before) / (least - earlier) if least != earlier else -1.0
        # Just past the root, so that the next trial closes the bracket from the other side.
        factor = root + (_WIDTH / 2 if least < 0 else -_WIDTH / 2) if loses < root < pays else (loses + pays) / 2
        factor = max(min(max(factor, loses + _WIDTH), pays - _WIDTH), _LEAST_FACTOR)
    return BreakEven(pays_at=pays, loses_at=loses or None)


def _with_demand(outlook: Outlook, factor: float) -> Outlook:
    known: dict[bytes, Period] = {}
    problems = (horizon.problem for horizon in outlook.horizons)
    changed = (
        each.with_markets([scaled(market, factor, each.periods) for market in each.markets]) for each in problems
    )
    return replace(
        outlook,
        horizons=tuple(h.with_market_of(each, known) for h, each in zip(outlook.horizons, changed, strict=True)),
    )
