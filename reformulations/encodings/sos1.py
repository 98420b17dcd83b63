"""{left, right} is a special ordered set of type 1: the solver branches on it, and no bound is needed."""

from dataclasses import replace

from reformulations.algebra import Pairs
from reformulations.encodings.protocol import Encoding
from reformulations.encodings.sides import side_variables
from reformulations.model import Extension


def encode(pairs: Pairs, width: int) -> Extension:
    extension, left, right = side_variables(pairs, width)
    return replace(extension, sos1=tuple(zip(left.tolist(), right.tolist(), strict=True)))


SOS1 = Encoding("sos1", encode, needs="sos1")
