"""z = 0 implies left = 0, and z = 1 implies right = 0, with z binary. No bound is needed."""

from reformulations.algebra import Pairs, Variables
from reformulations.encodings.protocol import Encoding
from reformulations.encodings.sides import side_variables
from reformulations.model import Extension, Indicator


def encode(pairs: Pairs, width: int) -> Extension:
    sides, left, right = side_variables(pairs, width)
    switches = Variables.of([f"loose[{name}]" for name in pairs.names], 0, 1, integer=True)
    first = width + len(sides.variables)
    indicators = tuple(
        Indicator(first + k, value, int(columns[k]))
        for k in range(len(pairs))
        for value, columns in ((False, left), (True, right))
    )
    return Extension(Variables.join([sides.variables, switches]), sides.rows, indicators=indicators)


INDICATOR = Encoding("indicator", encode, needs="indicator")
