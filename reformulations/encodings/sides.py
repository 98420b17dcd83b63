"""Variables that stand for the sides of pairs, for constraints that take no expressions."""

import numpy as np

from reformulations.algebra import Affine, Indices, Pairs, Variables, blocks
from reformulations.model import Extension


def side_variables(pairs: Pairs, width: int) -> tuple[Extension, Indices, Indices]:
    """The columns of the left and the right sides. A side that is a multiple of one variable needs no new one."""
    sides = Affine.join([pairs.left, pairs.right])
    names = [f"{kind}[{name}]" for kind in ("slack", "multiplier") for name in pairs.names]
    is_variable = (np.diff(sides.matrix.indptr) == 1) & (sides.offset == 0) & (sides.matrix.sum(axis=1) > 0)
    reused, new = np.flatnonzero(is_variable), np.flatnonzero(~is_variable)
    columns = np.empty(len(sides), dtype=int)
    columns[reused], columns[new] = sides.matrix[reused].indices, width + np.arange(len(new))
    # A pair such as x ⊥ x needs two distinct variables.
    left, right = np.split(columns, 2)
    new = np.r_[new, len(pairs) + np.flatnonzero(left == right)]
    columns[new] = width + np.arange(len(new))

    _, added = blocks(width, len(new))
    defined = sides.take(new).widened(added.shape[1])
    rows = Affine.of(defined.matrix - added, defined.offset).within([f"defines[{names[k]}]" for k in new], 0.0, 0.0)
    upper = np.r_[pairs.left_max, pairs.right_max][new]
    return Extension(Variables.of([names[k] for k in new], upper=upper), rows), left, right
