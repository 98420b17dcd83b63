"""Changes of units. Solvers' tolerances are absolute, so they mean something only near order one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from reformulations.algebra import Affine, Pairs, Rows, Vector, diagonal, stack
from reformulations.model import Model, Squares


@dataclass(frozen=True)
class Units:
    """What 1 in a scaled model stands for: in each variable, on each side of each pair, and in the objective."""

    variables: Vector
    left: Vector
    right: Vector
    objective: float

    def inverse(self) -> "Units":
        return Units(1 / self.variables, 1 / self.left, 1 / self.right, 1 / self.objective)


def in_units(model: Model, units: Units) -> Model:
    """The same model, measured in these units. Rows keep their own scale."""
    change, pairs = diagonal(units.variables), model.pairs

    def changed(expressions: Affine) -> Affine:
        return Affine.of(expressions.matrix @ change, expressions.offset)

    squares = model.squares
    if squares is not None:
        squares = Squares(squares.forms @ change / np.sqrt(units.objective), changed(squares.switches))
    return replace(
        model.with_bounds(model.variables.lower / units.variables, model.variables.upper / units.variables),
        rows=replace(model.rows, matrix=model.rows.matrix @ change),
        objective=model.objective.after(Affine.of(change)) * (1 / units.objective),
        pairs=Pairs(
            pairs.names,
            changed(pairs.left).times(1 / units.left),
            changed(pairs.right).times(1 / units.right),
            pairs.left_max / units.left,
            pairs.right_max / units.right,
        ),
        squares=squares,
    )


def magnified(model: Model, factor: float) -> Model:
    """The model with its objective multiplied by a factor."""
    squares = model.squares
    if squares is not None:
        squares = replace(squares, forms=squares.forms * np.sqrt(factor))
    return replace(model, objective=model.objective * factor, squares=squares)


def balanced(model: Model) -> tuple[Model, Units]:
    """The model with coefficients and right-hand sides as near 1 as powers of two can bring them."""
    rows, pairs, variables = model.rows, model.pairs, model.variables
    # A variable's range counts as one more row, unless it is so wide that it only stands for infinity.
    extent = _largest_finite(variables.lower, variables.upper)
    ranged = np.flatnonzero((extent > 0) & (extent < 1e6) & ~variables.integer)
    matrix = stack([rows.matrix, pairs.left.matrix, pairs.right.matrix, diagonal(np.ones(model.width))[ranged]])
    sides = np.r_[_largest_finite(rows.lower, rows.upper), pairs.left.offset, pairs.right.offset, extent[ranged]]
    row_units, column_units = _geometric_units(
        sparse.hstack([matrix, sparse.csr_array(sides[:, None])]), np.append(variables.integer, True)
    )
    of_rows, left, right, _ = np.split(row_units, np.cumsum([len(rows), len(pairs), len(pairs)]))
    columns = column_units[:-1]
    objective = model.objective.after(Affine.of(diagonal(columns)))
    units = Units(columns, left, right, _objective_unit(np.r_[objective.linear, objective.hessian.data]))
    scaled_rows = Rows(rows.names, diagonal(1 / of_rows) @ rows.matrix, rows.lower / of_rows, rows.upper / of_rows)
    return in_units(replace(model, rows=scaled_rows), units), units


def _largest_finite(lower: Vector, upper: Vector) -> Vector:
    sizes = abs(np.array([lower, upper]))
    return np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0)


def _geometric_units(matrix: sparse.sparray, keeps_unit: np.ndarray) -> tuple[Vector, Vector]:
    """Alternately centre the logarithms of each row's and each column's entries on zero."""
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    logs, (height, width) = np.log2(abs(entries.data)), entries.shape
    row_counts = np.maximum(np.bincount(entries.row, minlength=height), 1)
    column_counts = np.maximum(np.bincount(entries.col, minlength=width), 1)
    rows, columns = np.zeros(height), np.zeros(width)
    for _ in range(200):
        rows = np.bincount(entries.row, logs + columns[entries.col], height) / row_counts
        columns = np.where(keeps_unit, 0.0, np.bincount(entries.col, rows[entries.row] - logs, width) / column_counts)
    return np.exp2(np.round(rows)), np.exp2(np.round(columns))


def _objective_unit(coefficients: Vector) -> float:
    """Makes the typical coefficient about 64, so that an absolute tolerance is a small share of the objective."""
    logs = np.log2(abs(coefficients[coefficients != 0]))
    return float(np.exp2(np.round(max((logs.min() + logs.max()) / 2 - 6, logs.max() - 26)))) if len(logs) else 1.0
