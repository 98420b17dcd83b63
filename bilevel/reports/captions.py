"""A problem's periods and units, as its planner names them."""

from dataclasses import dataclass
from typing import Literal

from bilevel.location.data.problem import LocationProblem
from bilevel.reports.text import counted

Kind = Literal["money", "quantity", "price"]


@dataclass(frozen=True)
class Captions:
    problem: LocationProblem

    def label(self, t: int) -> str:
        """`2027` or `1`, for a period counted from 0."""
        return str(years[t] if (years := self.problem.years) else t + 1)

    def period(self, t: int) -> str:
        """`2027` or `period 1`."""
        return self.label(t) if self.problem.years else f"period {self.label(t)}"

    def heading(self, t: int) -> str:
        return self.period(t).capitalize()

    @property
    def noun(self) -> str:
        return "Year" if self.problem.years else "Period"

    @property
    def span(self) -> str:
        is_yearly = self.problem.years and self.problem.years_per_period == 1
        return counted(self.problem.periods, "year" if is_yearly else "period")

    def unit(self, kind: Kind) -> str:
        money, quantity = self.problem.money_unit, self.problem.quantity_unit
        return {"money": money, "quantity": quantity, "price": money and f"{money}/{quantity or 'unit'}"}[kind]

    def title(self, caption: str, kind: Kind) -> str:
        return f"{caption} ({unit})" if (unit := self.unit(kind)) else caption

    def amount(self, figure: str, kind: Kind = "money") -> str:
        return f"{figure} {unit}" if (unit := self.unit(kind)) and figure[-1:].isdigit() else figure
