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
from reformulations.algebra import Quadratic, Vector
from reformulations.bounds import bounded
from reformulations.convexify import convexified
from reformulations.kkt import FollowerError, check_followers, kkt_model
from reformulations.model import Model
from reformulations.program import BilevelProgram
from reformulations.scaling import Units, balanced, spread
from reformulations.weights import WeightRule

# Beyond this ratio between a scaled model's numbers, solvers were seen to give false bounds.
_WIDEST_SPREAD = 1e4


def formulate_general(program: BilevelProgram, options: Options, monitor: Monitor) -> Formulation:
    _check_options(options)
    try:
        check_followers(program)
    except FollowerError as error:
        raise InputError(str(error)) from None
    model, units = balanced(kkt_model(program))
    is_delicate = spread(model) > _WIDEST_SPREAD
    model = bounded(model, SideLP(model) if options.bounds == "tightened" else None, lambda: monitor.should_stop)
    formulation = _formulation(program, model, units, units, _weight_rule(options))
    return with_choices(replace(formulation, is_delicate=is_delicate), options)


def plain_formulations(program: BilevelProgram) -> Iterator[Formulation]:
    """The program with no derived bound: in the usual units, then in units that suit its largest numbers too."""
    stated = kkt_model(program)
    model, usual = balanced(stated)
    yield _formulation(program, model, usual, usual, "convex")
    model, units = balanced(stated, far=True)
    if (units.variables != usual.variables).any():
        yield _formulation(program, model, units, usual, "convex")


def _formulation(program: BilevelProgram, model: Model, units: Units, usual: Units, rule: WeightRule) -> Formulation:
    model = convexified(model, units.left * units.right / units.objective, rule)
    complete = partial(_verified, program, units, usual.variables[: len(program.variables)])
    return Formulation(model, units, program.maximise, complete)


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


def _verified(program: BilevelProgram, units: Units, unit: Vector, x: Vector) -> Candidate | None:
    """The point without its rounding noise, if it then passes verification. `unit` is each variable's usual size."""
    variables = program.variables
    count = len(variables)
    values = np.where(variables.integer, np.round(x[:count]), x[:count] * units.variables[:count])
    for target in (np.round(values), variables.lower, variables.upper):
        values = np.where(abs(values - target) <= 1e-12 * unit, target, values)
    values = np.clip(values, variables.lower, variables.upper) + 0.0
    try:
        verify_point(program, values, unit)
    except VerificationError:
        return None
    objective = program.objective * ((-1 if program.maximise else 1) / units.objective)
    point = np.r_[values / units.variables[:count], x[count:]]
    return Candidate(point, objective(values), _scale(objective, values, unit))


def _scale(objective: Quadratic, values: Vector, unit: Vector) -> float:
    """The size of the objective's terms at a point; where they all vanish, the least that one unit is worth."""
    sizes = replace(objective, constant=0.0, linear=abs(objective.linear), hessian=abs(objective.hessian))
    worth = unit * sizes.gradient(unit)
    return max(sizes(abs(values)), worth[worth > 0].min() if worth.any() else 1.0)
