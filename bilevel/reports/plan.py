"""A plan as the steps that a planner takes, and as one sentence."""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from bilevel.location.data.numbers import at
from bilevel.location.data.problem import LocationProblem, Option
from bilevel.options import NamedPlan
from bilevel.reports.text import counted, listed
from bilevel.result import Result

_MOST_NAMED = 6


@dataclass(frozen=True)
class Step:
    """An option that stands at a site for `length` periods from `start`, which counts from 0."""

    site: str
    action: Literal["keep", "build", "expand"]
    option: Option
    start: int
    length: int

    @property
    def capacity(self) -> float:
        return at(self.option.capacity, self.start)

    @property
    def fixed_cost(self) -> float:
        return at(self.option.fixed_cost, self.start)


def steps_of(problem: LocationProblem, plan: NamedPlan) -> list[Step]:
    """In the order of time."""
    steps = []
    for site in problem.leader.sites:
        options = {option.name: option for option in site.options}
        start, before = 0, site.initial
        for name, run in groupby(plan.get(site.node, ())):
            length = len(list(run))
            if name is not None:
                action: Literal["keep", "build", "expand"]
                action = "build" if before is None else "keep" if name == before else "expand"
                steps.append(Step(site.node, action, options[name], start, length))
            start, before = start + length, name
    return sorted(steps, key=lambda step: (step.start, step.action != "keep"))


def decision(problem: LocationProblem, plan: NamedPlan) -> str:
    steps = steps_of(problem, plan)
    changes = [step for step in steps if step.action != "keep"]
    if not steps:
        return "Stay out of the market: build nothing."
    if not changes:
        return f"Build nothing new, and keep {'the plant that stands' if len(steps) == 1 else 'the plants that stand'}."
    by_name = len(changes) <= _MOST_NAMED
    clauses = []
    for action in dict.fromkeys(step.action for step in changes):
        phrases = []
        for start, steps_then in groupby((step for step in changes if step.action == action), lambda step: step.start):
            sites = [site_name(step.site) for step in steps_then]
            when = f" in period {start + 1}" if problem.periods > 1 else ""
            phrases.append(f"at {listed(sites) if by_name else counted(len(sites), 'site')}{when}")
        clauses.append(f"{action} {listed(phrases)}")
    sentence = "; ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]}."


def has_no_advice(result: Result) -> bool:
    """Building nothing is all that is left of a search that was stopped too early."""
    return result.statistics.get("plan") == "none found"


def headline(problem: LocationProblem, result: Result) -> str:
    """The decision, which must not read as advice when a search stopped short of a proof."""
    if has_no_advice(result):
        return "No advice yet: the search stopped before it had found a plan that pays."
    sentence = decision(problem, result.plan or {})
    if result.status == "optimal" or result.behaviour == "price-taker":
        return sentence
    return f"Best plan found, not proven. {sentence}"


def site_name(node: str) -> str:
    """A bare number would not read as a place."""
    return f"site {node}" if node.isdigit() else node
