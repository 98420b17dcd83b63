"""What `explain` found, in the same words wherever it is shown."""

from collections.abc import Iterator
from dataclasses import dataclass

from bilevel.location.data.problem import LocationProblem
from bilevel.location.explain.record import Difference, Explanation, Side
from bilevel.reports.captions import Captions
from bilevel.reports.plan import decision, site_name
from bilevel.reports.text import alike, listed, number

_PROVEN = 3e-6  # of the best profit: a bound this close adds nothing to a figure


@dataclass(frozen=True)
class SiteRow:
    """`worth` is the best profit with the site less that without it."""

    site: str
    with_site: str
    without_site: str
    worth: str
    share: float  # of the largest worth, with its sign


class Findings:
    def __init__(self, problem: LocationProblem, explanation: Explanation) -> None:
        self._problem, self._found, self._captions = problem, explanation, Captions(problem)
        result = explanation.result
        self._noise = max(_PROVEN * abs(result.objective or 0.0), result.resolution)
        self._money = alike((value for each in explanation.sites.values() for value in each.values()), 5)

    @property
    def sites(self) -> list[SiteRow]:
        """The most valuable first."""
        worth = {
            site: None if each["with"] is None or each["without"] is None else each["with"] - each["without"]
            for site, each in self._found.sites.items()
        }
        largest = max((abs(value) for value in worth.values() if value), default=1.0)
        return [
            SiteRow(
                site, self._side(site, "with"), self._side(site, "without"), self._signed(value), (value or 0) / largest
            )
            for site, value in sorted(worth.items(), key=lambda item: (item[1] is None, -(item[1] or 0)))
        ]

    @property
    def has_open_bounds(self) -> bool:
        return any("(" in row.with_site + row.without_site for row in self.sites)

    @property
    def runners_up(self) -> list[tuple[str, str, str]]:
        """Each one's sites, profit and loss."""
        return [
            (
                listed([site_name(site) for site in each.sites]) or "none",
                self._money(each.objective),
                self._money(each.loss),
            )
            for each in self._found.runners_up
        ]

    def sentences(self) -> Iterator[str]:
        found = self._found
        if limit := found.break_even:
            fall = f"The plan still pays if all demand is {1 - limit.pays_at:.0%} lower"
            fall = fall if limit.pays_at < 1 else "The plan pays at today's demand"
            yield f"{fall}." if limit.loses_at is None else f"{fall}, but not if it is {1 - limit.loses_at:.0%} lower."
        if found.gain_over_mean and found.mean_plan is not None:
            is_open = (found.mean_gap or 0.0) > found.result.gap_limit
            within = f", to within {number(100 * (found.mean_gap or 0.0), 2)}% of its profit" * is_open
            yield f"For the mean scenario one would decide{within}: {decision(self._problem, found.mean_plan)}"
            late = ", if its later orders may still adapt" * bool(found.value_of_waiting)
            yield f"This plan gains {self._difference(found.gain_over_mean)} over that{late}."
        elif found.gain_over_mean:
            yield "The best plan for the mean scenario was not found in time."
        if found.value_of_waiting:
            when = self._captions.period((self._problem.revealed or 1) - 1)
            worth = self._difference(found.value_of_waiting)
            yield f"Letting the orders from {when} on wait for the scenario is worth {worth}."
        if found.value_of_foresight:
            yield f"Knowing the scenario from the start would add {self._difference(found.value_of_foresight)}."

    def _side(self, site: str, side: Side) -> str:
        value, bound = self._found.sites[site][side], self._found.site_bounds[site][side]
        if side in self._found.impossible.get(site, ()):
            return "not possible"
        if value is not None and bound is not None and bound - value <= self._noise:
            return self._money(value)
        return f"{self._money(value)} ({'no bound' if bound is None else f'≤ {self._money(bound)}'})"

    def _signed(self, value: float | None) -> str:
        return "" if value is None else "+" * (value > 0) + self._money(value)

    def _difference(self, difference: Difference) -> str:
        value, least, most = difference.value, difference.least or 0.0, difference.most
        if value is None or (most is None and value <= self._noise):
            return "an amount that was not found in time"
        figure = self._captions.amount(number(value, 4))
        if most is None:
            return f"{figure} (not proven, but at least {number(least, 4)})" if least else f"{figure} (not proven)"
        if most - least <= 2 * self._noise:
            return figure if value > self._noise else "nothing"
        if value <= self._noise:
            return f"at most {self._captions.amount(number(most, 4))}"
        return f"{figure} (between {number(least, 4)} and {number(most, 4)})"
