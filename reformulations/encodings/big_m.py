"""left ≤ L·z and right ≤ R·(1 - z), with z binary and L, R the pair's proven bounds."""

import numpy as np

from reformulations.algebra import Affine, Mask, Pairs, Rows, Variables, blocks, diagonal
from reformulations.encodings.protocol import Encoding
from reformulations.model import Extension

# In a model of order one, larger coefficients make solvers' bounds unreliable.
LARGEST_SAFE = 1e6


def accepts(pairs: Pairs) -> Mask:
    return np.maximum(pairs.left_max, pairs.right_max) <= LARGEST_SAFE


def encode(pairs: Pairs, width: int) -> Extension:
    _, switches = blocks(width, len(pairs))
    pairs = pairs.widened(switches.shape[1])
    left = Affine.of(pairs.left.matrix - diagonal(pairs.left_max) @ switches, pairs.left.offset)
    right = Affine.of(pairs.right.matrix + diagonal(pairs.right_max) @ switches, pairs.right.offset)
    rows = [
        left.within([f"{name}.slack_off" for name in pairs.names], upper=0.0),
        right.within([f"{name}.multiplier_off" for name in pairs.names], upper=pairs.right_max),
    ]
    return Extension(Variables.of([f"loose[{name}]" for name in pairs.names], 0, 1, integer=True), Rows.join(rows))


BIG_M = Encoding("big-m", encode, accepts)
