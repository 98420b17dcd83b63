"""Strong duality, in the objective and as a row."""

import numpy as np
import pytest
from scipy import sparse

from bilevel.backends.ldl import factorised
from reformulations.convexity import sparse_root
from reformulations.duality import by_duality
from reformulations.identities import Identities
from reformulations.kkt import kkt_system
from reformulations.linking import variable_owners
from reformulations.strong_duality import Gaps, LocalRows
from tests.benchmark.families import bidding, tolls
from tests.general.random_problems import KINDS, random_problem
from tests.reformulations.models import feasible_points, program_of


def parts(document):
    kkt = kkt_system(program := program_of(document))
    return kkt.model, Identities.of(kkt, np.ones(kkt.model.width)), variable_owners(program, kkt)


def small_ones(kind):
    for seed in range(12):
        model, identities, owners = parts(random_problem(kind, seed))
        if len(model.pairs) <= 5:
            yield model, identities, owners, list(feasible_points(model))


@pytest.mark.parametrize("kind", ["bidder", "cournot"])
def test_the_rewritten_objective_is_the_same_at_feasible_points(kind):
    checked = 0
    for model, identities, _, points in small_ones(kind):
        rewritten = by_duality(model, identities, 1.0, factorised)
        for x in points if rewritten else ():
            checked += 1
            assert rewritten.objective(x) == pytest.approx(model.objective(x), abs=1e-6)
    assert checked


@pytest.mark.parametrize("document", [bidding(80, 1), tolls(40, 1)])
def test_large_revenues_become_linear(document):
    model, identities, _ = parts(document)
    assert model.width > 4000
    assert by_duality(model, identities, 1.0, factorised).objective.is_linear


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "mpec"])
def test_the_inequality_holds_at_feasible_points_in_any_box_around_them(kind):
    checked, draw = 0, np.random.default_rng(0)
    for model, identities, owners, points in small_ones(kind):
        local = LocalRows(Gaps.of(identities.gaps(), owners), model.width)
        for x in points:
            entries, limits = local.at(x - draw.choice([0, 1, np.inf], len(x)), x + draw.choice([0, 2], len(x)))
            rows = sparse.csr_array((entries, local.pattern.indices, local.pattern.indptr), local.pattern.shape)
            checked += np.isfinite(limits).sum()
            assert (rows @ x <= limits + 1e-9 * (1 + abs(rows) @ abs(x))).all()
    assert checked


@pytest.mark.parametrize(("diagonal", "is_convex"), [(2.5, True), (2.0, True), (1.99, False)])
def test_a_long_chain_is_factorised_sparsely(diagonal, is_convex):
    """A path's Laplacian, which is singular, and matrices on either side of it."""
    middle = np.r_[diagonal - 1, np.full(4998, diagonal), diagonal - 1]
    hessian = sparse.csr_array(sparse.diags_array([-np.ones(4999), middle, -np.ones(4999)], offsets=[-1, 0, 1]))
    root = sparse_root(hessian)
    assert (root is not None) == is_convex
    assert root is None or (root.nnz < 20_000 and abs(2 * root.T @ root - hessian).max() < 1e-10)
