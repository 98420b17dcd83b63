"""From a general program to a formulation: KKT conditions, scaling, convexification and bounds."""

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
from reformulations.program import BilevelProgram
from reformulations.scaling import Units, balanced
from reformulations.weights import WeightRule


def formulate_general(program: BilevelProgram, options: Options, monitor: Monitor) -> Formulation:
    _check_options(options)
    try:
        check_followers(program)
    except FollowerError as error:
        raise InputError(str(error)) from None
    model, units = balanced(kkt_model(program))
    model = convexified(model, units.left * units.right / units.objective, _weight_rule(options))
    model = bounded(model, SideLP(model) if options.bounds == "tightened" else None, lambda: monitor.should_stop)
    return with_choices(Formulation(model, units, program.maximise, partial(_verified, program, units)), options)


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


def _verified(program: BilevelProgram, units: Units, x: Vector) -> Candidate | None:
    """The point without its rounding noise, if it then passes verification."""
    variables = program.variables
    count = len(variables)
    unit = units.variables[:count]
    values = np.where(variables.integer, np.round(x[:count]), x[:count] * unit)
    for target in (np.round(values), variables.lower, variables.upper):
        values = np.where(abs(values - target) <= 1e-12 * unit, target, values)
    values = np.clip(values, variables.lower, variables.upper) + 0.0
    try:
        verify_point(program, values)
    except VerificationError:
        return None
    objective = program.objective * ((-1 if program.maximise else 1) / units.objective)
    return Candidate(np.r_[values / unit, x[count:]], objective(values), _scale(objective, values, unit))


def _scale(objective: Quadratic, values: Vector, unit: Vector) -> float:
    """The size of the objective's terms at a point; where they all vanish, the least that one unit is worth."""
    sizes = replace(objective, constant=0.0, linear=abs(objective.linear), hessian=abs(objective.hessian))
    worth = unit * sizes.gradient(unit)
    return max(sizes(abs(values)), worth[worth > 0].min() if worth.any() else 1.0)
