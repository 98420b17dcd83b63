import pytest

import bilevel
from bilevel.general.formulate import formulate_general
from bilevel.general.program import general_program
from bilevel.general.start import first_point
from bilevel.monitor import Monitor


@pytest.mark.parametrize(
    "name", ["price-times-quantity", "maximising-cournot", "unbounded-relaxation", "huge-multiplier"]
)
def test_the_first_point_is_an_equilibrium(name):
    program, monitor = general_program(bilevel.load(name)), Monitor()
    formulation = formulate_general(program, bilevel.Options(bounds="proven"), monitor)
    assert formulation.complete(first_point(program, formulation, monitor)) is not None
