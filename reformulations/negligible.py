"""Keeps coefficients that a solver cannot resolve away from it. Left in, they can give a false bound."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from reformulations.algebra import Rows
from reformulations.model import Model

# In a model of order one. Solvers drop such entries without regard to which way that errs.
SMALLEST = 2e-9


def without_negligible(model: Model) -> Model:
    """A relaxation: each negligible term is replaced by the most that it can do for its row.

    A term in an unbounded variable can do anything, so its row is scaled up instead.
    """
    rows, variables = model.rows, model.variables
    entries = rows.matrix.tocoo()
    is_small = (entries.data != 0) & (abs(entries.data) < SMALLEST)
    if not is_small.any():
        return model
    is_bounded = np.isfinite(variables.lower) & np.isfinite(variables.upper)
    needed = is_small & ~is_bounded[entries.col]
    factors = np.ones(len(rows))
    np.maximum.at(factors, entries.row[needed], np.minimum(2 * SMALLEST / abs(entries.data[needed]), 1e4))
    values = entries.data * factors[entries.row]
    dropped = (values != 0) & (abs(values) < SMALLEST)
    row, column = entries.row[dropped], entries.col[dropped]
    least, most = np.sort(values[dropped] * np.array([variables.lower[column], variables.upper[column]]), axis=0)
    matrix = sparse.csr_array((values[~dropped], (entries.row[~dropped], entries.col[~dropped])), rows.matrix.shape)
    lower = factors * rows.lower - np.bincount(row, most, len(rows))
    upper = factors * rows.upper - np.bincount(row, least, len(rows))
    return replace(model, rows=Rows(rows.names, matrix, lower, upper))
