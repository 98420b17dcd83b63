"""Replaces each follower's problem by its KKT conditions.

For a follower who minimises f over its variables y, with rows l ≤ A·x ≤ u and bounds on y,

    g = ∇_y f - Σ_equalities ν·A_y - Σ_lower ν·A_y + Σ_upper ν·A_y        0 ≤ slack ⊥ ν ≥ 0

and then 0 ≤ y - lower ⊥ g ≥ 0, or 0 ≤ upper - y ⊥ -g ≥ 0, or g = 0 for a free variable. So a variable's first
bound needs no multiplier of its own; the second becomes a row. The rows are linear, so no constraint
qualification is needed, and for a convex follower the conditions describe its optimum exactly.
"""

import numpy as np
from scipy import sparse

from reformulations.algebra import Affine, Matrix, Pairs, Rows, Variables, diagonal, selection, widen
from reformulations.convexity import is_convex_on
from reformulations.model import Extension, Model
from reformulations.program import BilevelProgram, Follower


class FollowerError(ValueError):
    """KKT conditions do not describe this follower's optimum."""


def check_followers(program: BilevelProgram) -> None:
    variables = program.variables
    for follower in program.followers:
        own = follower.variables[variables.lower[follower.variables] < variables.upper[follower.variables]]
        if len(integers := own[variables.integer[own]]):
            raise FollowerError(
                f'follower "{follower.name}" has the integer variable "{variables.names[integers[0]]}", and KKT '
                "conditions do not describe an integer optimum; make it continuous or give it to the leader"
            )
        hessian = follower.objective.hessian[own][:, own] * (-1 if follower.maximise else 1)
        equalities = follower.rows.matrix[follower.rows.lower == follower.rows.upper][:, own]
        if not is_convex_on(hessian, equalities):
            shape = "maximises an objective that is not concave" if follower.maximise else "has a non-convex objective"
            raise FollowerError(
                f'follower "{follower.name}" {shape} in its own variables, so a KKT point need not be its optimum; '
                "check the signs of its quadratic terms"
            )


def kkt_model(program: BilevelProgram) -> Model:
    """The program's variables come first, then the multipliers.

    Pairs are listed by follower, its rows before its variables, and end with those of the program itself.
    A follower's pair has the slack on the left and the multiplier on the right.
    """
    width, extensions, pairs = len(program.variables), [], []
    for follower in program.followers:
        extension, follower_pairs = _conditions(program.variables, follower, width)
        extensions.append(extension)
        pairs.append(follower_pairs)
        width += len(extension.variables)
    return Model(
        variables=Variables.join([program.variables, *(extension.variables for extension in extensions)]),
        rows=Rows.join([program.rows, *(extension.rows for extension in extensions)]).widened(width),
        objective=(program.objective * (-1 if program.maximise else 1)).widened(width),
        pairs=Pairs.join([*pairs, program.pairs]).widened(width),
    )


def _conditions(variables: Variables, follower: Follower, start: int) -> tuple[Extension, Pairs]:
    """One follower's conditions, with its multipliers numbered from `start`."""
    own = follower.variables[variables.lower[follower.variables] != variables.upper[follower.variables]]
    has_lower, has_upper = np.isfinite(variables.lower[own]), np.isfinite(variables.upper[own])
    boxed = own[has_lower & has_upper]
    second_bounds = selection(boxed, len(variables))
    rows = Rows.join([follower.rows, Rows.of(_named(variables, boxed), second_bounds, upper=variables.upper[boxed])])

    # A row without the follower's variables restricts the others, and needs a multiplier only if one is asked for.
    priced = abs(rows.matrix[:, own]).sum(axis=1) > 0
    priced[[dual.row for dual in follower.duals]] = True
    is_equality = rows.lower == rows.upper
    lower = np.flatnonzero(priced & ~is_equality & np.isfinite(rows.lower))
    upper = np.flatnonzero(priced & ~is_equality & np.isfinite(rows.upper))
    equal = np.flatnonzero(priced & is_equality)
    names = [f"{rows.names[k]}.lower" for k in lower] + [f"{rows.names[k]}.upper" for k in upper]
    multipliers = Variables.join(
        [
            Variables.of([f"dual[{name}]" for name in names]),
            Variables.of([f"dual[{rows.names[k]}]" for k in equal], lower=-np.inf),
        ]
    )
    width = start + len(multipliers)
    picks = selection(start + np.arange(len(multipliers)), width)
    signs = np.repeat([1.0, -1.0, 1.0], [len(lower), len(upper), len(equal)])
    row_prices = selection(np.r_[lower, upper, equal], len(rows)).T @ diagonal(signs) @ picks

    sense = -1.0 if follower.maximise else 1.0
    objective = follower.objective
    gradient = Affine.of(
        sense * widen(objective.hessian[own], width) - rows.matrix[:, own].T @ row_prices, sense * objective.linear[own]
    )
    slacks = Affine.of(rows.matrix[np.r_[lower, upper]], -np.r_[rows.lower[lower], rows.upper[upper]])
    row_pairs = Pairs.of(names, slacks.times(signs[: len(names)]), Affine.of(picks[: len(names)]))

    bounded, free = np.flatnonzero(has_lower | has_upper), np.flatnonzero(~has_lower & ~has_upper)
    inward = np.where(has_lower, 1.0, -1.0)[bounded]
    first_bound = np.where(has_lower, variables.lower[own], variables.upper[own])[bounded]
    variable_pairs = Pairs.of(
        _named(variables, own[bounded]),
        Affine.of(selection(own[bounded], width), -first_bound).times(inward),
        gradient.take(bounded).times(inward),
    )
    equations = [
        rows.take(np.flatnonzero(is_equality | ~priced)),
        gradient.take(free).within([f"stationary[{name}]" for name in _named(variables, own[free])], 0.0, 0.0),
        _dual_definitions(variables, follower, sense * sparse.csr_array(row_prices)),
    ]
    return Extension(multipliers, Rows.join(equations)), Pairs.join([row_pairs, variable_pairs])


def _dual_definitions(variables: Variables, follower: Follower, derivatives: Matrix) -> Rows:
    declared = np.array([dual.variable for dual in follower.duals], dtype=int)
    rows = np.array([dual.row for dual in follower.duals], dtype=int)
    names = [f"defines[{name}]" for name in _named(variables, declared)]
    return Rows.of(names, selection(declared, derivatives.shape[1]) - derivatives[rows], 0.0, 0.0)


def _named(variables: Variables, which: np.ndarray) -> list[str]:
    return [variables.names[k] for k in which]
