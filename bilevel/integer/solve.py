"""Puts the search for a program with integer followers together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bilevel.backends.highs import one_pool
from bilevel.backends.simplex import WarmLP
from bilevel.errors import UnsupportedError
from bilevel.exact.formulation import Candidate, Formulation, Found
from bilevel.exact.incumbent import Incumbent
from bilevel.integer.decisions import Decisions
from bilevel.integer.followers import IntegerFollower, unattained
from bilevel.integer.free_sets import FreeSets
from bilevel.integer.oracle import Oracle
from bilevel.integer.search import IntegerTree
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Statistics
from bilevel.tree.domain import Space
from bilevel.tree.relaxation import NodeRelaxation
from reformulations.algebra import Vector, diagonal, stack
from reformulations.model import Model


def solve_with_integer_followers(
    formulation: Formulation,
    followers: Sequence[IntegerFollower],
    start: Vector | None,
    options: Options,
    monitor: Monitor,
) -> Found:
    """`formulation` is that of the high-point relaxation. `start` is in its units, with NaN for what is not given."""
    _check_options(formulation, options)
    started, model, units = monitor.seconds, formulation.model, formulation.units.variables
    with one_pool():
        followers = [each.widened(model.width) for each in followers]
        sets = [FreeSets(Oracle(each, monitor), model.variables.integer) for each in followers]
        model = _with_dominated_fixed(_with_bounded_decisions(model, followers, monitor), followers, units)
        complete = partial(_candidate, formulation.complete, [each.oracle for each in sets], units)
        formulation = replace(formulation, model=model, complete=complete)
        space = Space(model, stack([each.forms for each in sets]) @ diagonal(units))
        incumbent, gaps = Incumbent(formulation, options.gap), formulation.followers and formulation.followers.gaps
        relaxation, beside = (NodeRelaxation(space, gaps or None, monitor) for _ in range(2))
        decisions = Decisions(formulation, sets, beside, incumbent, monitor)
        if start is not None:
            incumbent.offer(None if np.isnan(start).any() else start)
            decisions.learn(np.nan_to_num(start).clip(model.variables.lower, model.variables.upper))
        tree = IntegerTree(formulation, relaxation, decisions, incumbent, monitor)

        def report(_: Vector | None = None) -> bool:
            best, bound = (formulation.stated(each) for each in (incumbent.value, min(tree.bound, incumbent.value)))
            monitor.report("nodes", best, bound, tree.nodes)
            return True

        tree.run(space.root, report)
        report()
    statistics: Statistics = {
        "variables": model.width,
        "integers": len(space.integers),
        "nodes": tree.nodes,
        "lps": relaxation.solves,
        "cuts": tree.cuts,
        "follower_solves": sum(each.oracle.solves for each in sets),
        "interdictions": len(decisions.interdictions),
        "build_seconds": started,
        "solve_seconds": monitor.seconds - started,
    }
    return Found(incumbent.best, tree.bound, tree.is_unbounded or decisions.is_unbounded, "highs", statistics)


def _check_options(formulation: Formulation, options: Options) -> None:
    choices = {
        f"--complementarity {options.complementarity}": options.complementarity not in ("auto", "branch"),
        f"--solver {options.solver}": options.solver not in ("auto", "highs"),
        "--big-m": options.big_m is not None,
    }
    for choice in (choice for choice, is_made in choices.items() if is_made):
        raise UnsupportedError(
            f"integer followers are solved by our own tree on HiGHS, which cannot honour {choice}; leave it out"
        )
    if formulation.model.squares is None:
        raise UnsupportedError(
            "with integer followers the leader's objective must be linear, or convex if it is minimised; state its "
            "products with further variables and linear rows"
        )


def _candidate(
    complete: Callable[[Vector], Candidate | None], oracles: Sequence[Oracle], units: Vector, x: Vector
) -> Candidate | None:
    found = complete(x)
    return found if found and all(oracle.accepts(found.x * units) for oracle in oracles) else None


def _with_bounded_decisions(model: Model, followers: Sequence[IntegerFollower], monitor: Monitor) -> Model:
    """A linking variable without a stated bound may have one from the rows."""
    variables, rows = model.variables, model.rows
    lower, upper = variables.lower.copy(), variables.upper.copy()
    ranges = np.r_[lower, rows.lower], np.r_[upper, rows.upper]
    lp = WarmLP(np.zeros(model.width), rows.matrix, *ranges, monitor)
    for follower in followers:
        for sign, ends in ((1, lower), (-1, upper)):
            for j in follower.linking[np.isinf(ends[follower.linking])]:
                lp.change_costs(sign * np.eye(1, model.width, j)[0])
                least = lp.solve(*ranges).bound
                if least == -math.inf and not monitor.should_stop:
                    raise unattained(follower.name, variables.names[j], "unbounded", "give it bounds")
                ends[j] = 0.0 if least == math.inf else sign * np.ceil(least - 1e-6 * (1 + abs(least)))
    return model.with_bounds(lower, upper)


def _with_dominated_fixed(model: Model, followers: Sequence[IntegerFollower], units: Vector) -> Model:
    """A follower takes a variable to its bound if that gains and strains no row."""
    lower, upper = model.variables.lower.copy(), model.variables.upper.copy()
    for follower in followers:
        own, stated = follower.own, follower.variables
        for sign, ends, bounds in ((1, lower, stated.upper), (-1, upper, stated.lower)):
            is_free = ((sign * follower.B) > 0).sum(axis=0) == 0
            is_fixed = is_free & (sign * follower.costs < 0) & np.isfinite(bounds)
            ends[own[is_fixed]] = (bounds / units[own])[is_fixed]
    return model.with_bounds(lower, upper)
