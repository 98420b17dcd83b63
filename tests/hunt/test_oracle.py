"""The oracle and the judge are themselves right."""

from fractions import Fraction
from types import SimpleNamespace

import pytest

from tests.hunt.habits import HABITS, market
from tests.hunt.judge import ERROR, PROVEN, UNPROVEN, WRONG_BOUND, WRONG_VERDICT, judge, trial
from tests.hunt.oracle import Optimum, optimum
from tests.location import brute_force

HOME = {"origin": "a", "destination": "a"}
MILL = {"name": "mill", "capacity": 1000}


def town(rivals=(), options=(MILL,), site=(), leader=(), slope=1, **settings):
    followers = [
        {"name": str(i), "plants": [{"node": "a", **plant}], "routes": [HOME]} for i, plant in enumerate(rivals)
    ]
    sites = [{"node": "a", "options": list(options), **dict(site)}]
    return {
        "periods": 1,
        "markets": [{"node": "a", "intercept": 60, "slope": slope}],
        "followers": followers,
        "leader": {"sites": sites, "routes": [HOME], **dict(leader)},
        **settings,
    }


@pytest.mark.parametrize("rivals", range(7))
def test_a_leader_among_equal_rivals(rivals):
    assert optimum(town([{}] * rivals)).value == Fraction(900, rivals + 1)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (town([{"capacity": 10}]), 625),
        (town([{"linear_cost": 24}]), 36 * 24),  # At the kink: the leader sells just enough to keep the rival out.
        (town(site={"quadratic_cost": 2}), 450),
        (town([{}], congestion=[{**HOME, "coefficient": 2}]), 150),
        (town(options=[MILL | {"capacity": 10, "fixed_cost": 100}]), 400),
        (town(options=[MILL | {"fixed_cost": 901}]), 0),
        (town(options=[MILL | {"fixed_cost": 901}], site={"initial": "mill"}), -1),
        (town(leader={"capacity_limit": 999}), 0),
        (town(slope=0.1), 900 / Fraction(0.1)),
    ],
)
def test_closed_forms(problem, value):
    assert optimum(problem).value == value


def test_an_expansion_waits_for_its_plant():
    options = [{"name": "small", "capacity": 10}, MILL | {"expands": "small"}]
    assert optimum(town(options=options, periods=2, discount_rate=0.25)).value == 500 + 720


def test_a_standing_plant_above_the_limit_allows_no_plan():
    assert optimum(town(site={"initial": "mill"}, leader={"capacity_limit": 10})) is None


def test_turnover_adds_revenue_and_costs():
    problem = town(site={"linear_cost": 20}, options=[MILL | {"fixed_cost": 100}])
    assert optimum(problem) == Optimum(300, 800 + 400 + 100)


def test_brute_force_agrees_on_plain_markets():
    def is_small(problem):
        return sum(len(firm["routes"]) for firm in [problem["leader"], *problem["followers"]]) <= 5

    markets = map(market, range(0, 100 * len(HABITS), len(HABITS)))
    plain = [problem for problem in markets if problem["description"] == "plain" and is_small(problem)]
    assert len(plain) >= 20
    for problem in plain:
        best = optimum(problem)
        assert brute_force.optimum(problem) == pytest.approx(float(best.value if best else "-inf"), abs=1e-7)


@pytest.mark.parametrize(
    ("status", "objective", "bound", "value", "kind"),
    [
        ("optimal", 399.9999, 400.0, 400, PROVEN),
        ("optimal", 399.999, 400.0, 400, WRONG_VERDICT),
        ("optimal", 400.001, 400.001, 400, WRONG_VERDICT),
        ("feasible", 400.001, None, 400, WRONG_VERDICT),
        ("optimal", 399.9999, 399.9999, 400, WRONG_BOUND),
        ("feasible", 300.0, 399.0, 400, WRONG_BOUND),
        ("feasible", 300.0, 500.0, 400, UNPROVEN),
        ("unknown", None, None, 400, UNPROVEN),
        ("infeasible", None, None, 400, WRONG_VERDICT),
        ("optimal", 0.0, 0.0, None, WRONG_VERDICT),
        ("infeasible", None, None, None, PROVEN),
    ],
)
def test_the_judge(status, objective, bound, value, kind):
    result = SimpleNamespace(status=status, objective=objective, bound=bound, notes=())
    assert judge(result, value and Optimum(Fraction(value), Fraction(1000))).kind == kind


def test_an_exception_is_an_error():
    assert trial(town(slope=-1), None, "default").kind == ERROR
