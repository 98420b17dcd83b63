"""Entrants that do not anticipate their rivals: the paper's Model 1 (price-taker) and Model 2 (Cournot)."""

import math

from bilevel.location.horizon import Horizon, Outcome
from bilevel.location.market.nash import Nash
from bilevel.location.market.period import Period
from bilevel.location.naive.price_taker import take_prices
from bilevel.location.plans.patterns import Subproblem
from bilevel.location.plans.survey import Appraisal, refuse_model_choices, survey
from bilevel.monitor import Monitor
from bilevel.options import Options


def solve_behaviour(horizon: Horizon, options: Options, monitor: Monitor) -> Outcome:
    """Each behaviour has one algorithm, whatever the method."""
    refuse_model_choices(options, f"--behaviour {options.behaviour}", monitor)
    if options.behaviour == "price-taker":
        return take_prices(horizon, options.threads, monitor)
    return _play_cournot(horizon, monitor)


def _play_cournot(horizon: Horizon, monitor: Monitor) -> Outcome:
    """The plan whose Nash equilibria pay best.

    Without curves or discounts each firm's profit there is unique, so seeing every plan is a proof.
    """
    games: dict[Period, Nash] = {}

    def appraise(subproblem: Subproblem) -> Appraisal:
        if (period := subproblem.period) not in games:
            games[period] = Nash(period)
        own, rivals = games[period].shipments(subproblem.capacities, subproblem.surcharges)
        return Appraisal(own, subproblem.profit(own, rivals))

    found = survey(horizon, appraise, monitor, "equilibria")
    value = horizon.value(found.solutions[0]) if found.solutions else -math.inf
    is_unique = not horizon.is_curved and all(len(period.tier_rates) == 1 for period in horizon.periods)
    bound = value if found.is_complete and (is_unique or not found.solutions) else None
    return Outcome("equilibria", "piqp", found.solutions, bound, statistics=found.statistics)
