"""Valid inequalities that researchers add by name.

A cut gets the scaled, bounded model with its pairs, and returns rows that hold at every feasible point.
"""

from collections.abc import Callable

from reformulations.algebra import Rows
from reformulations.model import Model

Cut = Callable[[Model], Rows]

CUTS: dict[str, Cut] = {}
