"""Seeded markets like those of a bulk good on a real map. Think of kilotonnes, kilometres and euros a tonne."""

import math
import random
from itertools import islice
from typing import NamedTuple

import numpy as np

from bilevel.location.data.entry_gains import Rivalry, entry_gains
from bilevel.location.data.numbers import at
from bilevel.location.data.problem import Follower, Lane, Leader, LocationProblem, Market, Node, Option, Plant, Site
from bilevel.location.data.sizes import Sizes

_SIDE = 1200.0
_FREIGHT = 0.09
_MEAN_DEMAND = 600.0
# A city buys its `demand` at this price, where the elasticity is 2/3.
_USUAL_PRICE, _INTERCEPT = 104.0, 260.0
_LARGEST_TO_SMALLEST = 100
_RIVAL_CAPACITY = 1.08  # Of the first period's demand.
_SHARE_BUILT = 0.26
_ENTRANT_CAPACITY = 0.12  # Of the first period's demand, at the sites that are worth building.
_LONGEST_GROWTH = 30  # Periods; compound growth over hundreds would dwarf every plant.


class _City(NamedTuple):
    name: str
    place: tuple[float, float]
    demand: float
    growth: float

    def slope(self, period: int) -> float:
        demand = self.demand * (1 + self.growth) ** min(period, _LONGEST_GROWTH)
        return _digits((_INTERCEPT - _USUAL_PRICE) / demand, 5)

    def freight(self, other: "_City") -> float:
        return _FREIGHT * math.dist(self.place, other.place)


class _Draws:
    """Everything comes from `random()`, the one stream that Python keeps the same in every version."""

    def __init__(self, seed: int) -> None:
        self._stream = random.Random(seed)

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._stream.random()

    def near(self, centre: float, spread: float) -> float:
        return centre + self.between(0, spread) - self.between(0, spread)

    def cities(self, cities: list[_City], count: int, bias: float) -> list[_City]:
        """A sample without replacement, weighted by demand to the power `bias`."""
        waiting = {city: -math.log(1 - self._stream.random()) / city.demand**bias for city in cities}
        chosen = set(sorted(cities, key=waiting.__getitem__)[:count])
        return [city for city in cities if city in chosen]


def geographic_market(sizes: Sizes, seed: int, capacities: bool, congestion: bool) -> LocationProblem:
    draws = _Draws(seed)
    cities = _cities(sizes.markets, draws)
    rivals = [_rival(f"rival{i + 1}", cities, sizes, capacities, draws) for i in range(sizes.followers)]
    candidates = draws.cities(cities, sizes.sites, bias=1.5)
    sites = _sites(candidates, cities, rivals, sizes.periods, draws)
    lanes = [(origin, city) for origin in candidates for city in cities if congestion and city != origin]
    return LocationProblem(
        name=f"geography-{sizes.markets}-seed-{seed}",
        periods=sizes.periods,
        discount_rate=0.08,
        nodes=[Node(name=city.name, x=city.place[0], y=city.place[1]) for city in cities],
        markets=[
            Market(node=city.name, intercept=_INTERCEPT, slope=[city.slope(t) for t in range(sizes.periods)])
            for city in cities
        ],
        followers=rivals,
        leader=Leader(name="entrant", linear_cost_per_length=_FREIGHT, sites=sites),
        congestion=[
            Lane(
                origin=origin.name,
                destination=city.name,
                coefficient=_digits(draws.between(0.01, 0.05) * city.slope(0)),
            )
            for origin, city in lanes
        ],
    )


def _cities(count: int, draws: _Draws) -> list[_City]:
    """Sizes follow a rank-size law, largest first. A quarter of the cities lie outside the clusters."""
    exponent = math.log(_LARGEST_TO_SMALLEST) / math.log((count + 1) / 2) if count > 1 else 0
    weights = sorted((draws.between(0.85, 1.15) / (rank + 2) ** exponent for rank in range(count)), reverse=True)
    unit = _MEAN_DEMAND * count / math.fsum(weights)
    centres = [(draws.between(0, _SIDE), draws.between(0, _SIDE)) for _ in range(round(math.sqrt(count) * 0.8))]
    cities = []
    for rank, weight in enumerate(weights):
        if draws.between(0, 1) < 0.25:
            x, y = draws.between(0, _SIDE), draws.between(0, _SIDE)
        else:
            x, y = (draws.near(middle, 0.1 * _SIDE) for middle in centres[int(draws.between(0, len(centres)))])
        cities.append(_City(f"n{rank + 1}", (round(x, 1), round(y, 1)), unit * weight, draws.between(0.01, 0.025)))
    return cities


def _rival(name: str, cities: list[_City], sizes: Sizes, capacities: bool, draws: _Draws) -> Follower:
    homes = draws.cities(cities, sizes.plants, bias=0.7)
    shares = [draws.between(0.6, 1.4) for _ in homes]
    unit = _RIVAL_CAPACITY * _MEAN_DEMAND * sizes.markets / sizes.followers / math.fsum(shares)
    plants = [
        Plant(
            node=home.name,
            capacity=_digits(unit * share) if capacities else None,
            linear_cost=round(draws.between(48, 58), 1),
        )
        for home, share in zip(homes, shares, strict=True)
    ]
    return Follower(name=name, linear_cost_per_length=_FREIGHT, plants=plants)


def _sites(
    candidates: list[_City], cities: list[_City], rivals: list[Follower], periods: int, draws: _Draws
) -> list[Site]:
    """Fixed costs lie between the gains of the last site that should pay and of the next, in the last period."""
    built = max(1, round(_SHARE_BUILT * len(candidates)))
    capacity = _digits(_ENTRANT_CAPACITY * _MEAN_DEMAND * len(cities) / built, 2)
    costs = [round(draws.between(47, 51), 1) for _ in candidates]
    delivered = [[cost + site.freight(city) for city in cities] for site, cost in zip(candidates, costs, strict=True)]
    estimates = entry_gains(_rivalry(cities, rivals, periods - 1), delivered, capacity)
    # The greedy order is rough, so look a few sites further.
    gains = sorted([*islice(estimates, built + 3), 0.0], reverse=True)
    usual = _digits(max((gains[built - 1] + gains[built]) / 2, capacity), 3)
    return [
        Site(node=site.name, linear_cost=cost, options=_options(capacity, usual * draws.between(0.97, 1.13)))
        for site, cost in zip(candidates, costs, strict=True)
    ]


def _rivalry(cities: list[_City], rivals: list[Follower], period: int) -> Rivalry:
    named = {city.name: city for city in cities}
    plants = [plant for rival in rivals for plant in rival.plants]
    costs = [at(plant.linear_cost, period) + named[plant.node].freight(city) for plant in plants for city in cities]
    shape = len(rivals), len(rivals[0].plants) if rivals else 1
    return Rivalry(
        intercept=_INTERCEPT,
        slopes=np.array([city.slope(period) for city in cities]),
        costs=np.reshape(costs, (*shape, len(cities))),
        capacities=np.reshape([at(plant.capacity, period) for plant in plants], shape),
    )


def _options(capacity: float, fixed_cost: float) -> list[Option]:
    return [
        Option(name="small", capacity=capacity / 2, fixed_cost=_digits(0.6 * fixed_cost)),
        Option(name="large", capacity=capacity, fixed_cost=_digits(fixed_cost)),
        Option(name="expanded", capacity=capacity, fixed_cost=_digits(1.08 * fixed_cost), expands="small"),
    ]


def _digits(number: float, digits: int = 4) -> float:
    return float(f"{number:.{digits}g}")
