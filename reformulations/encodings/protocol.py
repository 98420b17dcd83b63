"""What an encoding of complementarity is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reformulations.algebra import Mask, Pairs
from reformulations.model import Extension

Feature = Literal["sos1", "indicator", "quadratic"]


def every_pair(pairs: Pairs) -> Mask:
    return np.ones(len(pairs), dtype=bool)


@dataclass(frozen=True)
class Encoding:
    """A way to make a solver keep one side of each pair at zero.

    `encode(pairs, width)` gets pairs that `accepts` passed, and numbers its new variables from `width`. It may
    assume that both sides already lie between 0 and their bounds. `needs` names what the solver must support.
    """

    name: str
    encode: Callable[[Pairs, int], Extension]
    accepts: Callable[[Pairs], Mask] = every_pair
    needs: Feature | None = None
