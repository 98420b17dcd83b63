"""Cuts and masters against brute force."""

import itertools
import json

import numpy as np
import pytest

from bilevel.location.decomposition.cuts import Cut, CutPools
from bilevel.location.decomposition.lp_master import LPMaster
from bilevel.location.decomposition.period_tree import PeriodTree
from bilevel.location.decomposition.relaxation import Sources
from bilevel.location.decomposition.table_master import TableMaster
from bilevel.location.decomposition.tasks import PeriodSolver, Task
from bilevel.location.horizon import build_horizon
from bilevel.location.weight import chosen_weight
from bilevel.options import Options
from tests.location.brute_force import period_optimum
from tests.location.markets import odd_market


@pytest.mark.parametrize("seed", range(14))
def test_cuts_from_one_set_of_capacities_hold_for_all(seed):
    problem = odd_market(seed, markets=2, followers=1, sites=2, periods=1)
    horizon, document = build_horizon(problem), json.loads(json.dumps(problem.to_dict()))
    by_state, sites = horizon.rules.capacity[0], np.arange(2)
    # A weak weight makes the tree branch.
    solver = PeriodSolver(horizon.periods[0], by_state, chosen_weight(horizon, Options(weight=0.5)))
    tree = PeriodTree(0, by_state[:, 1], by_state == by_state[:, 1:2])
    half_open = Sources(np.full(2, 0.5), by_state[:, 1] / 2)
    cuts, tasks = [solver(Task(0, half_open, depth=depth)).cut for depth in (0, 5)], [tree.root]
    while tasks:
        for task in tasks:
            tree.record(task, solver(task))
        cuts += tree.new_cuts()
        tasks = tree.next_tasks(2, -np.inf, polish=True) if tree.can_advance else []
    for states in itertools.product(range(by_state.shape[1]), repeat=2):
        true = period_optimum(document, 0, by_state[sites, states] * horizon.quantity_unit) / horizon.money_unit
        least = min(cut.constant + cut.table[sites, states].sum() for cut in cuts)
        assert least >= true - 1e-8
        if states == (1, 1):
            assert (tree.lower, least) == pytest.approx((true, true), abs=1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_masters_bound_the_best_plan_under_random_cuts(seed):
    horizon, rng = build_horizon(odd_market(seed, markets=2, sites=2, periods=3)), np.random.default_rng(seed)
    rules, pools = horizon.rules, CutPools(horizon)
    for t in [0, 1, 2] * 3:
        pools.add(t, Cut(rng.random(), 10 * rng.random((2, 1)) * rules.capacity[t] ** rng.random()))

    def value_of(plan):
        profits = [pools.values(t, taken).min() for t, taken in enumerate(rules.indicators(plan))]
        return horizon.discounts @ profits - horizon.fixed_cost(plan)

    expected = np.full(rules.permitted.shape, -np.inf)
    for states in itertools.product(range(rules.capacity.shape[2]), repeat=6):
        if rules.allows(plan := np.reshape(states, (3, 2))):
            taken = rules.indicators(plan)
            expected[taken] = np.maximum(expected[taken], value_of(plan))

    exact, relaxed = (master(horizon, pools).solve(rules.permitted) for master in (TableMaster, LPMaster))
    if expected.max() == -np.inf:
        assert exact is None
    else:
        assert rules.allows(exact.shares.argmax(axis=2))
        assert value_of(exact.shares.argmax(axis=2)) == pytest.approx(expected.max()) == exact.bound
        assert exact.bounds_if[..., 0] == pytest.approx(expected[..., 0])
        assert (np.minimum(exact.bounds_if, relaxed.bounds_if) >= expected - 1e-9).all()
