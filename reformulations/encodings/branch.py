"""The solver sees no pair at all. The search branches on each violated one: left = 0, or right = 0."""

import numpy as np

from reformulations.algebra import Mask, Pairs, Rows, Variables
from reformulations.encodings.protocol import Encoding
from reformulations.model import Extension


def accepts(pairs: Pairs) -> Mask:
    return np.zeros(len(pairs), dtype=bool)


def encode(pairs: Pairs, width: int) -> Extension:
    return Extension(Variables.of(()), Rows.none(width))


BRANCH = Encoding("branch", encode, accepts)
