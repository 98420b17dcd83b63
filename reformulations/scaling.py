"""Changes of units. Solvers' tolerances are absolute, so they mean something only near order one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from reformulations.algebra import Affine, Mask, Matrix, Pairs, Rows, Vector, diagonal, stack
from reformulations.convexity import column_groups
from reformulations.model import Model, Squares

_LARGE = 1e4
_MOST_WORK = 1_000_000  # entries times sweeps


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


def balanced(model: Model, far: bool = False) -> tuple[Model, Units]:
    """The model with coefficients and right-hand sides as near 1 as powers of two can bring them.

    Bounds and big-M coefficients that look like stand-ins for infinity have no say in that, unless `far` is set.
    """
    rows, pairs, variables = model.rows, model.pairs, model.variables
    matrix, lower, upper = _all_rows(model)
    excludes_zero = (lower > 0) | (upper < 0)
    # Where the objective's gradient vanishes also tells how large its variables are.
    curved = np.flatnonzero(abs(model.objective.hessian).sum(axis=1))
    matrix, excludes_zero = stack([matrix, model.objective.hessian[curved]]), np.pad(excludes_zero, (0, len(curved)))
    lower, upper = np.r_[lower, model.objective.linear[curved]], np.pad(upper, (0, len(curved)))
    # An integer keeps its unit, so its coefficients anchor the others' units as right-hand sides do.
    anchors = sparse.hstack([matrix[:, variables.integer], sparse.csr_array(_finite(np.c_[lower, upper]))]).tocoo()
    anchors.eliminate_zeros()
    matrix = matrix @ diagonal(~variables.integer)
    if not far:
        anchors.data[_stand_ins(matrix, anchors, excludes_zero)] = 0.0
    row_units, columns = _geometric_units(matrix, anchors)
    of_rows, left, right, _ = np.split(row_units, np.cumsum([len(rows), len(pairs), len(pairs)]))
    objective = model.objective.after(Affine.of(diagonal(columns)))
    units = Units(columns, left, right, _objective_unit(np.r_[objective.linear, objective.hessian.data]))
    scaled_rows = Rows(rows.names, diagonal(1 / of_rows) @ rows.matrix, rows.lower / of_rows, rows.upper / of_rows)
    return in_units(replace(model, rows=scaled_rows), units), units


def spread(model: Model) -> float:
    """How far apart a scaled model's numbers still lie: in its constraints, or else in its objective."""
    matrix, lower, upper = _all_rows(model)
    groups = (
        np.r_[matrix.data, _finite(lower), _finite(upper)],
        np.r_[model.objective.linear, model.objective.hessian.data],
    )
    return float(max(abs(group).max(initial=0) / abs(group[group != 0]).min(initial=np.inf) for group in groups))


def _all_rows(model: Model) -> tuple[Matrix, Vector, Vector]:
    """The rows, the left and the right sides of the pairs, and each variable's bounds as one more row."""
    rows, pairs, variables = model.rows, model.pairs, model.variables
    matrix = stack([rows.matrix, pairs.left.matrix, pairs.right.matrix, diagonal(np.ones(model.width))])
    lower = np.r_[rows.lower, -pairs.left.offset, -pairs.right.offset, variables.lower]
    return matrix, lower, np.r_[rows.upper, np.full(2 * len(pairs), np.inf), variables.upper]


def _finite(values: Vector) -> Vector:
    return np.where(np.isfinite(values), values, 0.0)


def _stand_ins(matrix: Matrix, anchors: sparse.coo_array, excludes_zero: Mask) -> Mask:
    """The anchors that are large as they are written, and also beside the others on the same variables.

    A row that zero violates shows how large the variables must be. Any other row only shows how large they may be.
    """
    largest = abs(matrix).max(axis=1).toarray()[anchors.row]
    is_large = (largest > 0) & (abs(anchors.data) >= _LARGE * largest)
    if not is_large.any():
        return is_large
    matrix = sparse.csr_array(matrix)
    # A row belongs to its columns' group, and an empty one to a group of its own.
    labels, count = matrix.shape[1] + np.arange(matrix.shape[0]), sum(matrix.shape)
    labels[matrix.tocoo().row] = column_groups(matrix)[matrix.indices]
    row_units, _ = _geometric_units(matrix, sparse.coo_array(anchors.shape))
    sizes, group, needed = abs(anchors.data) / row_units[anchors.row], labels[anchors.row], excludes_zero[anchors.row]
    usual = np.full(count, np.inf)
    np.minimum.at(usual, group, sizes)
    least = np.full(len(excludes_zero), np.inf)
    np.minimum.at(least, anchors.row, sizes)
    np.maximum.at(usual, group[needed], least[anchors.row[needed]])
    return is_large & (sizes > _LARGE / 10 * usual[group])


def _geometric_units(matrix: Matrix, anchors: sparse.coo_array) -> tuple[Vector, Vector]:
    """Alternately centre the logarithms of each row's and each column's entries on zero. Anchors keep their unit."""
    entries = sparse.hstack([matrix, anchors], format="coo")
    entries.eliminate_zeros()
    logs, (height, width) = np.log2(abs(entries.data)), entries.shape
    row_counts = np.maximum(np.bincount(entries.row, minlength=height), 1)
    # A row with one entry says nothing of its column's unit, and would only slow the rest down.
    telling = row_counts[entries.row] > 1
    column_counts = np.maximum(np.bincount(entries.col, telling, width), 1)
    rows, columns = np.zeros(height), np.zeros(width)
    for _ in range(np.clip(_MOST_WORK // max(len(logs), 1), 30, 1000)):
        rows, before = np.bincount(entries.row, logs + columns[entries.col], height) / row_counts, columns
        columns = np.bincount(entries.col, telling * (rows[entries.row] - logs), width) / column_counts
        columns[matrix.shape[1] :] = 0.0
        if abs(columns - before).max() < 1e-3:
            break
    return np.exp2(np.round(rows)), np.exp2(np.round(columns[: matrix.shape[1]]))


def _objective_unit(coefficients: Vector) -> float:
    """Makes the typical coefficient about 64, so that an absolute tolerance is a small share of the objective."""
    logs = np.log2(abs(coefficients[coefficients != 0]))
    return float(np.exp2(np.round(max((logs.min() + logs.max()) / 2 - 6, logs.max() - 26)))) if len(logs) else 1.0
