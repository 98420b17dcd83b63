"""The location problem as users state it, which is also the file format `snc-location/1`."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictFloat, StrictInt, StringConstraints, model_validator

from bilevel.errors import InputError
from bilevel.location import consistency
from bilevel.location.numbers import Limit, NonNegative, Number, Positive
from bilevel.records import Record

Name = Annotated[str, StringConstraints(min_length=1)]
_frozen = AfterValidator(tuple)


class Node(Record):
    """A place on the map."""

    name: Name
    x: StrictFloat | None = None
    y: StrictFloat | None = None


class Market(Record):
    """Demand at a node: price = intercept - slope × total sales."""

    node: Name
    intercept: Number
    slope: Positive


class Plant(Record):
    """A follower's plant. Making q costs linear_cost × q + ½ × quadratic_cost × q²."""

    node: Name
    capacity: Limit = None
    linear_cost: NonNegative = 0.0
    quadratic_cost: NonNegative = 0.0


class Route(Record):
    """A firm's way from a plant or site to a market, with costs of the same form as a plant's."""

    origin: Name
    destination: Name
    linear_cost: NonNegative = 0.0
    quadratic_cost: NonNegative = 0.0


class Option(Record):
    """A plant that can stand at a site. It is built new, unless it `expands` another option."""

    name: Name
    capacity: NonNegative
    fixed_cost: NonNegative = 0.0
    expands: Name | None = None


class Site(Record):
    """A node where the leader may build. `initial` is the option that stands before the first period."""

    node: Name
    linear_cost: NonNegative = 0.0
    quadratic_cost: NonNegative = 0.0
    options: Annotated[Sequence[Option], _frozen]
    initial: Name | None = None


class Lane(Record):
    """A congested lane: each firm pays coefficient × its own shipment × all firms' shipments there."""

    origin: Name
    destination: Name
    coefficient: NonNegative


class Follower(Record):
    """A Cournot rival."""

    name: Name
    plants: Annotated[Sequence[Plant], _frozen]
    routes: Annotated[Sequence[Route], _frozen] = ()


class Leader(Record):
    """The firm that builds. `capacity_limit` caps the capacity that stands in a period, over all sites."""

    name: Name = "leader"
    capacity_limit: Limit = None
    sites: Annotated[Sequence[Site], _frozen]
    routes: Annotated[Sequence[Route], _frozen] = ()


class LocationProblem(Record):
    """Where, when and how large should the leader build, given that its rivals react?"""

    format: Literal["snc-location/1"] = "snc-location/1"
    name: str = ""
    description: str = ""
    periods: StrictInt = Field(ge=1)
    discount_rate: StrictFloat = Field(0.0, gt=-1)
    nodes: Annotated[Sequence[Node], _frozen] = ()
    markets: Annotated[Sequence[Market], _frozen]
    followers: Annotated[Sequence[Follower], _frozen] = ()
    leader: Leader
    congestion: Annotated[Sequence[Lane], _frozen] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if mistakes := list(consistency.mistakes(self)):
            raise InputError(*mistakes)
        return self

    def routes_of(self, firm: Follower | Leader) -> Sequence[Route]:
        """Every route that a firm can ship on."""
        return firm.routes

    def discount(self, period: int) -> float:
        return (1 + self.discount_rate) ** -period
