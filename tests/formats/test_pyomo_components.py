"""Components that are easy to drop or to misread: each is read, or refused by name."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.network import Arc, Port
from pyomo.repn.beta.matrix import compile_block_linear_constraints

import bilevel


def solve(model):
    return bilevel.solve(model, solver="highs")


@pytest.fixture
def model():
    """If `lower` chooses y, it sets y = min(x, 3), and the leader gets 3. If the leader does, it gets 6."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var()
    model.lower = pyo.Block()
    model.lower.cap = pyo.Constraint(expr=model.y <= 3)
    model.lower.miss = pyo.Objective(expr=(model.y - model.x) ** 2)
    model.gain = pyo.Objective(expr=2 * model.y - model.x, sense=pyo.maximize)
    bilevel.follower(model.lower, variables=[model.y])
    return model


def test_a_follower_without_variables_is_refused(model):
    model.lower.unused = pyo.Var()
    bilevel.follower(model.lower)
    with pytest.raises(bilevel.InputError, match=r"lower: .*chooses no variable; .*variables="):
        solve(model)


def test_a_follower_whose_variables_are_fixed_is_accepted(model):
    model.y.fix(2)
    assert solve(model).objective == pytest.approx(4)


def test_a_reference_gives_a_variable_only_if_it_is_listed(model):
    model.lower.mine = pyo.Reference(model.y)
    bilevel.follower(model.lower)
    with pytest.raises(bilevel.InputError, match=r'lower: .*Reference "lower\.mine"'):
        solve(model)
    bilevel.follower(model.lower, variables=[model.lower.mine])
    assert solve(model).objective == pytest.approx(3)


def test_a_reference_to_the_leaders_variable_draws_a_warning(model, caplog):
    model.lower.given = pyo.Reference(model.x)
    assert solve(model).objective == pytest.approx(3)
    assert '"lower.given" is a Reference' in caplog.text


def test_a_listed_variable_of_another_model_is_refused(model):
    copy = model.clone()
    copy.lower.z = pyo.Var()
    copy.lower.tie = pyo.Constraint(expr=copy.lower.z == 1)
    bilevel.follower(copy.lower, variables=[model.y])
    with pytest.raises(bilevel.InputError, match=r"y: .*not part of this model"):
        solve(copy)


def test_blocks_are_marked_through_a_reference():
    model = pyo.ConcreteModel()
    model.region = pyo.Block([1, 2])
    for k, region in model.region.items():
        region.firm = pyo.Block()
        region.firm.y = pyo.Var(bounds=(0, 9))
        region.firm.miss = pyo.Objective(expr=(region.firm.y - k) ** 2)
    model.firms = pyo.Reference(model.region[:].firm)
    bilevel.follower(model.firms)
    solve(model)
    assert [y.value for y in model.firms[:].y] == pytest.approx([1, 2])


def test_a_constraint_counts_once_also_if_only_a_reference_leads_to_it(model):
    model.shelf = pyo.Block()
    model.shelf.most = pyo.Constraint(expr=model.x <= 1)
    model.again = pyo.Reference(model.shelf.most)
    assert len(bilevel.from_pyomo(model).leader.constraints) == 1
    model.shelf.deactivate()
    assert solve(model).objective == pytest.approx(1)


@pytest.mark.parametrize("array", [list, np.array])
@pytest.mark.parametrize("owner", [lambda model: model, lambda model: model.lower])
def test_a_matrix_constraint_is_read(model, owner, array):
    # y + y ≤ 4, with the column given twice, and x ≥ 2.5
    sides = array([-math.inf, 2.5]), array([4.0, math.inf])
    rows = MatrixConstraint(array([1.0, 1.0, 1.0]), array([1, 1, 0]), array([0, 2, 3]), *sides, [model.x, model.y])
    owner(model).rows = rows
    result = solve(model)
    # As the leader's rows they cannot hold, since the follower answers x ≥ 2.5 with y ≥ 2.5.
    expected = ("infeasible", None) if owner(model) is model else ("optimal", pytest.approx(1.5))
    assert (result.status, result.objective) == expected
    rows.deactivate()
    assert solve(model).objective == pytest.approx(3)


def test_a_matrix_constraint_has_duals(model):
    model.lower.rows = MatrixConstraint([1.0], [0], [0, 1], [None], [2.0], [model.y])
    model.price = pyo.Var()
    model.x.fix(5)
    bilevel.follower(model.lower, variables=[model.y], duals={model.lower.rows[0]: model.price})
    solve(model)
    assert model.price.value == pytest.approx(2 * (2 - 5))


def test_compiled_constraints_are_read(model):
    model.lower.tighter = pyo.Constraint(expr=2 * model.y + 1 <= 5)
    model.part = pyo.Block()
    model.part.z = pyo.Var()
    model.part.most = pyo.Constraint(expr=2 * model.part.z + 1 <= 3)
    compile_block_linear_constraints(model.part, "rows")
    model.link = pyo.Constraint(expr=model.x <= model.part.z)
    assert solve(model).objective == pytest.approx(1)


def test_a_domain_of_halves_is_not_taken_for_whole_numbers(model):
    model.halves = pyo.RangeSet(0.5, 4.5, 1)
    model.x.domain = model.halves
    with pytest.raises(bilevel.InputError, match="x: has the domain"):
        solve(model)


@pytest.mark.parametrize("use", [solve, bilevel.from_pyomo, bilevel.follower])
def test_a_kernel_model_is_refused_with_the_remedy(use):
    with pytest.raises(bilevel.InputError, match=r"pyomo\.kernel.*pyomo\.environ"):
        use(kernel.block())


def test_a_kernel_component_is_refused_by_name(model):
    model.lower.odd = kernel.constraint(model.y <= 1)
    with pytest.raises(bilevel.InputError, match=r"lower\.odd: .*pyomo\.environ"):
        solve(model)


class SubModel(ScalarBlock):
    """As in pao: a block that is a kind of component of its own."""

    def __init__(self):
        super().__init__(ctype=SubModel)


def third_level(model):
    bilevel.follower(block := pyo.Block(concrete=True))
    return block


def arc(model):
    model.source, model.sink = (Port(initialize={"flow": variable}) for variable in (model.x, model.y))
    return Arc(source=model.source, destination=model.sink)


def derivative(model):
    model.time = ContinuousSet(bounds=(0, 1))
    model.stock = pyo.Var(model.time)
    return DerivativeVar(model.stock)


@pytest.mark.parametrize(
    ("component", "remedy"),
    [
        (lambda model: SubModel(), r"make it a Block, and call bilevel\.follower"),
        (third_level, 'move it beside "lower"'),
        (arc, "expand_arcs"),
        (derivative, "finite_difference"),
    ],
)
def test_a_refusal_names_its_remedy(model, component, remedy):
    model.lower.odd = component(model)
    with pytest.raises(bilevel.InputError, match=rf"lower\.odd: .*{remedy}"):
        solve(model)
