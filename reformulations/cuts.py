"""Valid inequalities that researchers add by name."""

from collections.abc import Callable

from reformulations.algebra import Rows
from reformulations.model import Model

Cut = Callable[[Model], Rows]

CUTS: dict[str, Cut] = {}
