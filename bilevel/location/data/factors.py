"""A problem with one kind of its numbers multiplied by a factor."""

from collections.abc import Sequence
from typing import Any, Literal, TypeVar

from bilevel.core.records import Record
from bilevel.location.data.problem import LocationProblem
from bilevel.location.data.scenarios import scaled

Quantity = Literal["demand", "costs", "investments", "freight", "discount-rate"]
Part = TypeVar("Part", bound=Record)

_FREIGHT = ("linear_cost", "quadratic_cost")
_MAKING = (*_FREIGHT, "power_cost")


def with_factor(problem: LocationProblem, quantity: Quantity, factor: float) -> LocationProblem:
    """`costs` are the leader's, of making and fixed. `freight` is every firm's."""

    def times(record: Part, *keys: str, **parts: Any) -> Part:
        return record.replace(**{key: _product(getattr(record, key), factor) for key in keys}, **parts)

    leader = problem.leader
    if quantity == "demand":
        return problem.replace(markets=[scaled(market, factor, problem.periods) for market in problem.markets])
    if quantity == "discount-rate":
        return times(problem, "discount_rate")
    if quantity == "freight":
        rates = [f"{key}_per_length" for key in _FREIGHT]
        *followers, own = (
            times(firm, *rates, routes=[times(r, *_FREIGHT) for r in firm.routes]) for firm in problem.firms
        )
        return problem.replace(followers=followers, leader=own)
    of_site, of_option = (_MAKING, ("linear_cost", "fixed_cost")) if quantity == "costs" else ((), ("investment",))
    sites = [times(site, *of_site, options=[times(each, *of_option) for each in site.options]) for site in leader.sites]
    discounts = [times(each, *["saving"] * (quantity == "costs")) for each in leader.volume_discounts]
    return problem.replace(leader=leader.replace(sites=sites, volume_discounts=discounts))


def _product(value: Any, factor: float) -> Any:
    return [each * factor for each in value] if isinstance(value, Sequence) else value and value * factor
