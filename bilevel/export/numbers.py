"""HiGHS leaves tiny coefficients and empty columns out of a file. They get stand-ins, which the text then loses."""

import re
from dataclasses import replace

import numpy as np

from bilevel.core.records import show
from bilevel.errors import UnsupportedError
from reformulations.algebra import Matrix
from reformulations.model import Model

_IGNORED_BY_READERS = 1e-9  # The default of HiGHS and SCIP.
_SHIFT = 300  # A tiny number travels with this added to its exponent, where no real one lies.
_SMALLEST, _LARGEST = 1e-199, 1e99
_ZERO = 1e-300


def with_stand_ins(model: Model) -> Model:
    rows, objective = model.rows, model.objective
    # Gurobi refuses an MPS file with a quadratic term in a variable that COLUMNS does not list.
    is_empty = (objective.linear == 0) & (abs(rows.matrix).sum(axis=0) == 0)
    linear = np.where(is_empty, _ZERO, objective.linear)
    objective = replace(objective, linear=linear, hessian=_magnified(objective.hessian))
    return replace(model, rows=replace(rows, matrix=_magnified(rows.matrix)), objective=objective)


def without_stand_ins(text: str) -> str:
    text = re.sub(rf"(?<=[ +]){_ZERO}(?=\s)", "0", text)
    return re.sub(r"(?<=\de)\+\d{3}", lambda exponent: f"{int(exponent[0]) - _SHIFT:+03}", text)


def tiny_coefficients(model: Model) -> str | None:
    """A warning, if a reader of the file may ignore some of it."""
    names, found = model.variables.names, []
    rows, products = model.rows.matrix.tocoo(), model.objective.hessian.tocoo()
    for k in np.flatnonzero(_is_tiny(rows.data)):
        found.append(f"{rows.data[k]:.3g} on {show(names[rows.col[k]])} in {show(model.rows.names[rows.row[k]])}")
    for k in np.flatnonzero(_is_tiny(products.data) & (products.row <= products.col)):
        first, second = products.row[k], products.col[k]
        value = products.data[k] / (2 if first == second else 1)
        found.append(f"{value:.3g} on {show(names[first])} times {show(names[second])} in the objective")
    if not found:
        return None
    return f"Solvers may read coefficients of 1e-9 or less as 0. This model has {len(found)}, such as {found[0]}."


def _is_tiny(values: np.ndarray) -> np.ndarray:
    return (values != 0) & (abs(values) <= _IGNORED_BY_READERS)


def _magnified(matrix: Matrix) -> Matrix:
    sizes = abs(matrix.data[matrix.data != 0])
    if len(beyond := sizes[(sizes < _SMALLEST) | (sizes > _LARGEST)]):
        raise UnsupportedError(f"a coefficient of size {beyond[0]:.3g} cannot be written; rescale the data")
    result = matrix.copy()
    result.data[_is_tiny(result.data)] *= 10.0**_SHIFT
    return result
