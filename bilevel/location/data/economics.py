"""The rules on demand curves and costs that span several fields."""

import math
from collections.abc import Iterator

from bilevel.core.records import show
from bilevel.errors import Location, Mistake
from bilevel.location.data.numbers import LARGEST, at
from bilevel.location.data.schema import Market, ProblemFields

LINE, POINT = ("intercept", "slope"), ("price", "quantity", "elasticity")


def form_mistakes(market: Market, location: Location) -> Iterator[Mistake]:
    of_point = [key for key in (*POINT, "growth", "curve") if getattr(market, key) != Market.model_fields[key].default]
    of_line = [key for key in LINE if getattr(market, key) is not None]
    if of_point and of_line:
        remedy = "give either intercept and slope, or price, quantity and elasticity"
        yield Mistake(f"does not go with {of_line[0]}; {remedy}", location=(*location, of_point[0]))
        return
    for key in POINT if of_point else LINE:
        if getattr(market, key) is None:
            other = "" if of_point or of_line else ", or give price, quantity and elasticity"
            yield Mistake(f"is missing; add it{other}", location=(*location, key))


def size_mistakes(problem: ProblemFields) -> Iterator[Mistake]:
    """For lists that have the right lengths."""
    periods, leader = range(problem.periods), problem.leader
    for index, market in enumerate(problem.markets):
        if market.growth and any(abs(math.log1p(at(market.growth, t))) * t > math.log(LARGEST) for t in periods):
            yield Mistake(
                f"got {show(market.growth)}; give a rate such as 0.03 for 3%", location=("markets", index, "growth")
            )
    for t in periods if leader.volume_discounts else ():
        saving = math.fsum(at(discount.saving, t) for discount in leader.volume_discounts)
        for site in leader.sites:
            for option in site.options:
                cost = at(site.linear_cost if option.linear_cost is None else option.linear_cost, t)
                if saving > cost * (1 + 1e-12):
                    yield Mistake(
                        f"the savings add up to {saving:g} in period {t + 1}, so a unit that costs {cost:g} at "
                        f"{show(site.node)} would have a negative cost; lower them",
                        location=("leader", "volume_discounts", len(leader.volume_discounts) - 1, "saving"),
                    )
                    return
