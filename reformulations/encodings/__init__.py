"""Encodings of complementarity, one file each."""

from collections.abc import Sequence

import numpy as np

from reformulations.algebra import Indices, Mask, Pairs
from reformulations.encodings.big_m import BIG_M
from reformulations.encodings.branch import BRANCH
from reformulations.encodings.indicator import INDICATOR
from reformulations.encodings.protocol import Encoding
from reformulations.encodings.sos1 import SOS1
from reformulations.model import Model

ENCODINGS: dict[str, Encoding] = {encoding.name: encoding for encoding in (BIG_M, SOS1, INDICATOR, BRANCH)}
BUILT_IN = tuple(ENCODINGS)


def assign(pairs: Pairs, encodings: Sequence[Encoding]) -> Indices:
    """For each pair the position of the first encoding that accepts it; -1 if none does or the pair is decided."""
    choice = np.full(len(pairs), -1)
    for position, encoding in enumerate(encodings):
        choice[(choice < 0) & ~pairs.decided & encoding.accepts(pairs)] = position
    return choice


def encoded(model: Model, encodings: Sequence[Encoding], wanted: Mask | bool = True) -> Model:
    """A model for a solver. Pairs that are not wanted, or that no encoding accepts, are relaxed."""
    choice, result = assign(model.pairs, encodings), model.relaxed()
    for position, encoding in enumerate(encodings):
        if len(which := np.flatnonzero((choice == position) & wanted)):
            result = result.extended(encoding.encode(model.pairs.take(which).widened(result.width), result.width))
    return result
