"""One period's market as arrays."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from reformulations.algebra import Indices, Vector


@dataclass(frozen=True)
class Supply:
    """The plants and routes of some firms, in the order of the problem. The leader's plants are its sites."""

    plant_firm: Indices
    capacity: Vector
    plant_linear: Vector
    plant_quadratic: Vector
    route_plant: Indices
    route_market: Indices
    route_lane: Indices  # -1 where there is no congestion
    route_linear: Vector
    route_quadratic: Vector

    @property
    def plants(self) -> int:
        return len(self.capacity)

    @property
    def routes(self) -> int:
        return len(self.route_plant)

    @cached_property
    def route_firm(self) -> Indices:
        return self.plant_firm[self.route_plant]

    @cached_property
    def unit_cost(self) -> Vector:
        """By route, the cost of making and shipping the first unit."""
        return self.plant_linear[self.route_plant] + self.route_linear

    def output(self, shipments: Vector) -> Vector:
        return totals(self.route_plant, shipments, self.plants)

    def within(self, capacities: Vector, shipments: Vector) -> Vector:
        """A solver's shipments without their noise, and scaled down wherever they exceed a capacity."""
        shipments = np.where(shipments > min(1e-10, 1e-12 * shipments.max(initial=0)), shipments, 0.0)
        output = self.output(shipments)
        fits = np.divide(capacities, output, out=np.ones(self.plants), where=output > capacities)
        return shipments * fits[self.route_plant]

    def cost(self, shipments: Vector) -> float:
        """Production and transport, without congestion."""
        curvature = self.route_quadratic @ shipments**2 + self.plant_quadratic @ self.output(shipments) ** 2
        return float(self.unit_cost @ shipments + 0.5 * curvature)


@dataclass(frozen=True, eq=False)
class Period:
    """Demand (α, β), congestion by lane, and both sides' supply. A site's capacity is its largest option's."""

    intercept: Vector
    slope: Vector
    congestion: Vector
    rivals: Supply
    leader: Supply

    @property
    def markets(self) -> int:
        return len(self.slope)

    @property
    def lanes(self) -> int:
        return len(self.congestion)

    def sales(self, supply: Supply, shipments: Vector) -> Vector:
        return totals(supply.route_market, shipments, self.markets)

    def traffic(self, supply: Supply, shipments: Vector) -> Vector:
        return totals(supply.route_lane + 1, shipments, self.lanes + 1)[1:]

    def prices(self, own: Vector, rivals: Vector) -> Vector:
        """Market prices when the leader ships `own` and the followers ship `rivals`."""
        return self.intercept - self.slope * (self.sales(self.leader, own) + self.sales(self.rivals, rivals))

    def profit(self, own: Vector, rivals: Vector) -> float:
        """The leader's profit before fixed costs."""
        traffic = self.traffic(self.leader, own)
        tolls = self.congestion * (traffic + self.traffic(self.rivals, rivals))
        revenue = self.prices(own, rivals) @ self.sales(self.leader, own)
        return float(revenue - tolls @ traffic) - self.leader.cost(own)

    def monopoly(self, supply: Supply, capacities: Vector) -> tuple[Vector, Vector]:
        """By route, the best shipment and its profit if nothing else were shipped."""
        margin = np.maximum(self.intercept[supply.route_market] - supply.unit_cost, 0)
        curvature = (
            2 * self.slope[supply.route_market] + supply.route_quadratic + supply.plant_quadratic[supply.route_plant]
        )
        shipments = np.minimum(margin / curvature, capacities[supply.route_plant])
        return shipments, (margin - curvature * shipments / 2) * shipments

    def fingerprint(self) -> bytes:
        """Equal for two periods of one problem exactly when their data are."""
        supplies = [getattr(side, field.name) for side in (self.rivals, self.leader) for field in fields(side)]
        return b"".join(array.tobytes() for array in (self.intercept, self.slope, self.congestion, *supplies))


def totals(groups: Indices, values: Vector, size: int) -> Vector:
    """The sum of the values in each group."""
    return np.bincount(groups, values, size).astype(float, copy=False)


def maxima(groups: Indices, values: Vector, size: int) -> Vector:
    """The largest value in each group, or zero if none is positive."""
    largest = np.zeros(size)
    np.maximum.at(largest, groups, values)
    return largest
