"""One market with price 100 - sales, where every answer can be worked out by hand; and all plans by brute force."""

from itertools import product

import bilevel
from bilevel.location.checks.plans import plan_mistakes


def one_market(*, rivals=({},), site=None, option=None, leader=None, **fields):
    """`rivals` holds the fields of each rival's plant. The entrant's plant is free and holds 100."""
    routes = [{"origin": "m", "destination": "m"}]
    options = [{"name": "plant", "capacity": 100, **(option or {})}]
    sites = [{"node": "m", "options": options, **(site or {})}]
    followers = [
        {"name": f"rival{i}", "plants": [{"node": "m", **plant}], "routes": routes} for i, plant in enumerate(rivals)
    ]
    return bilevel.LocationProblem.from_dict(
        {
            "periods": 1,
            "markets": [{"node": "m", "intercept": 100, "slope": 1}],
            "followers": followers,
            "leader": {"name": "entrant", "sites": sites, "routes": routes, **(leader or {})},
            **fields,
        }
    )


def without_a_plan():
    """The plant that stands is over the capacity limit."""
    return one_market(site={"initial": "plant"}, leader={"capacity_limit": 50})


def allowed_plans(problem):
    sites = problem.leader.sites
    histories = [product([None, *(option.name for option in site.options)], repeat=problem.periods) for site in sites]
    plans = (
        {site.node: list(each) for site, each in zip(sites, choice, strict=True)} for choice in product(*histories)
    )
    return [plan for plan in plans if not any(plan_mistakes(problem, plan))]
