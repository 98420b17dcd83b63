"""Demand curves. Each passes through a point (P, Q), where the price falls by `fall` = P / elasticity for each Q more.

With u = sales / Q, a curve gives the price and its first three derivatives in u. The proofs need each of these to be
monotone, and the elasticity not to rise with the sales. To add a curve, add a class and name it in `CURVES`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from reformulations.algebra import Indices, Mask, Vector

Derivatives: TypeAlias = tuple[Vector, Vector, Vector, Vector]


class Curve(Protocol):
    def derivatives(self, u: Vector, price: Vector, fall: Vector) -> Derivatives: ...

    def inverse(self, level: Vector, price: Vector, fall: Vector) -> Vector:
        """The u at which the price is `level`, which is not negative."""


class Linear:
    def derivatives(self, u: Vector, price: Vector, fall: Vector) -> Derivatives:
        return price + fall * (1 - u), -fall + 0 * u, 0 * u, 0 * u

    def inverse(self, level: Vector, price: Vector, fall: Vector) -> Vector:
        return np.maximum(1 + (price - level) / fall, 0)


class Exponential:
    def derivatives(self, u: Vector, price: Vector, fall: Vector) -> Derivatives:
        return price - fall * np.log(u), -fall / u, fall / u**2, -2 * fall / u**3

    def inverse(self, level: Vector, price: Vector, fall: Vector) -> Vector:
        return np.exp((price - level) / fall)


class ConstantElasticity:
    def derivatives(self, u: Vector, price: Vector, fall: Vector) -> Derivatives:
        power = -fall / price
        level = price * u**power
        first = level * power / u
        second = first * (power - 1) / u
        return level, first, second, second * (power - 2) / u

    def inverse(self, level: Vector, price: Vector, fall: Vector) -> Vector:
        return (level / price) ** (-price / fall)


CURVES: dict[str, Curve] = {
    "linear": Linear(),
    "constant-elasticity": ConstantElasticity(),
    "exponential": Exponential(),
}


@dataclass(frozen=True)
class Demand:
    """By market. `kind` numbers its curve in `CURVES`. Without sales, a price that is not linear is infinite."""

    kind: Indices
    price: Vector
    quantity: Vector
    fall: Vector

    @property
    def is_bent(self) -> Mask:
        return self.kind > 0

    def take(self, markets: Indices) -> "Demand":
        return Demand(self.kind[markets], self.price[markets], self.quantity[markets], self.fall[markets])

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def at(self, sales: Vector) -> Derivatives:
        """The price p, its slope β = -p′, and then p″ and β″."""
        u, found = sales / self.quantity, np.empty((4, len(sales)))
        for curve, which in self._groups:
            found[:, which] = curve.derivatives(u[which], self.price[which], self.fall[which])
        return found[0], -found[1] / self.quantity, found[2] / self.quantity**2, -found[3] / self.quantity**3

    @np.errstate(divide="ignore", over="ignore")
    def sales_at(self, prices: Vector) -> Vector:
        found = np.empty(len(prices))
        for curve, which in self._groups:
            found[which] = curve.inverse(prices[which], self.price[which], self.fall[which])
        return found * self.quantity

    @cached_property
    def _groups(self) -> list[tuple[Curve, Mask | slice]]:
        groups = [(curve, self.kind == k) for k, curve in enumerate(CURVES.values())]
        return [(curve, slice(None) if which.all() else which) for curve, which in groups if which.any()]
