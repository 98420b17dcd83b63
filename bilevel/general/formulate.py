"""From a general program to a formulation: KKT conditions, scaling, convexification and bounds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bilevel.errors import InputError, UnsupportedError, VerificationError
from bilevel.exact.formulation import Candidate, Formulation, with_choices
from bilevel.exact.probing import SideLP
from bilevel.exact.verify import verify_point
from bilevel.monitor import Monitor
from bilevel.options import Options
from reformulations.algebra import Vector
from reformulations.bounds import bounded
from reformulations.convexify import convexified
from reformulations.kkt import FollowerError, check_followers, kkt_model
from reformulations.model import Model
from reformulations.program import BilevelProgram
from reformulations.scaling import Units, balanced, spread
from reformulations.weights import WeightRule

# Beyond this ratio between a scaled model's numbers, solvers were seen to give false bounds.
_WIDEST_SPREAD = 1e4
# Its units can then mislead too, so an objective near zero is judged against this size at most.
_LARGEST_DOUBTFUL_FLOOR = 1e3


def formulate_general(program: BilevelProgram, options: Options, monitor: Monitor) -> Formulation:
    _check_options(options)
    try:
        check_followers(program)
    except FollowerError as error:
        raise InputError(str(error)) from None
    model, units = balanced(kkt_model(program))
    judge = _Judge(program, model, units)
    maximise = SideLP(model) if options.bounds == "tightened" else None
    # Bounds only help, so they leave most of a time limit to the search.
    model = bounded(model, maximise, lambda: monitor.seconds_left <= 3 * monitor.seconds)
    return with_choices(_formulation(judge, model, units, _weight_rule(options), monitor), options)


def plain_formulations(program: BilevelProgram, rule: WeightRule, monitor: Monitor) -> Iterator[Formulation]:
    """The program with no derived bound: in the usual units, then in units that suit its largest numbers too."""
    stated = kkt_model(program)
    model, usual = balanced(stated)
    judge = _Judge(program, model, usual)
    yield _formulation(judge, model, usual, rule, monitor)
    model, units = balanced(stated, far=True)
    if (units.variables != usual.variables).any():
        yield _formulation(judge, model, units, rule, monitor)


def _formulation(judge: "_Judge", model: Model, units: Units, rule: WeightRule, monitor: Monitor) -> Formulation:
    convex = convexified(model, units.left * units.right / units.objective, rule, lambda: monitor.should_stop)
    complete = partial(judge.candidate, units)
    return Formulation(
        convex, units, judge.program.maximise, complete, stated_objective=model.objective, is_delicate=judge.is_delicate
    )


def _check_options(options: Options) -> None:
    for flag, is_used in {
        f"--method {options.method}": options.method not in ("auto", "kkt"),
        f"--behaviour {options.behaviour}": options.behaviour != "stackelberg",
        "--expansion paper": options.expansion == "paper",
        "--fix": options.fix is not None,
    }.items():
        if is_used:
            raise UnsupportedError(f"{flag} is for location problems only; leave it out")


def _weight_rule(options: Options) -> WeightRule:
    if options.weight is not None:
        return options.weight
    return 0.0 if options.objective == "bilinear" else options.objective


class _Judge:
    """Judges points by the variables' usual sizes, whatever the units of the search that found them."""

    def __init__(self, program: BilevelProgram, model: Model, usual: Units) -> None:
        self.program, self.is_delicate = program, spread(model) > _WIDEST_SPREAD
        self._usual = unit = usual.variables[: len(program.variables)]
        objective = program.objective
        self._terms = replace(objective, constant=0.0, linear=abs(objective.linear), hessian=abs(objective.hessian))
        # Where all of the objective's terms vanish, its scale is the least that one of them is usually worth.
        products = self._terms.hessian.tocoo()
        worth = np.r_[self._terms.linear * unit, products.data * unit[products.row] * unit[products.col]]
        floor = worth[worth > 0].min() if worth.any() else 1.0
        self._floor = min(floor, _LARGEST_DOUBTFUL_FLOOR) if self.is_delicate else floor

    def candidate(self, units: Units, x: Vector) -> Candidate | None:
        """The point without its rounding noise, if it then passes verification."""
        program, variables, count = self.program, self.program.variables, len(self._usual)
        values = np.where(variables.integer, np.round(x[:count]), x[:count] * units.variables[:count])
        for target in (np.round(values), variables.lower, variables.upper):
            values = np.where(abs(values - target) <= 1e-12 * self._usual, target, values)
        values = np.clip(values, variables.lower, variables.upper) + 0.0
        try:
            verify_point(program, values, self._usual)
        except VerificationError:
            return None
        value = program.objective(values) * (-1 if program.maximise else 1)
        scale = max(self._terms(abs(values)), self._floor)
        point = np.r_[values / units.variables[:count], x[count:]]
        return Candidate(point, value / units.objective, scale / units.objective)
