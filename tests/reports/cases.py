"""Small solved problems for the reports, each solved once."""

from functools import cache

import bilevel
from bilevel.general.problem import GeneralProblem

AWKWARD = ["<b>A</b>", "[red]", "=1+1", "$x_1$", 'São "&amp;" {{ 7*7 }}', "</title><script>alert(1)</script>"]


def duopoly(node="town", rival="rival", leader="entrant", option="plant", name="duopoly", **site):
    """Price is a - sales, with a = 120 and then 240, and only the plant costs anything.

    Before entry the rival sells a/2 at a/2. Afterwards the leader sells a/2 and the rival a/4, at a/4.
    """
    routes = [{"origin": node, "destination": node}]
    options = [
        {"name": option, "capacity": 60, "fixed_cost": 100},
        {"name": "grown", "capacity": 120, "fixed_cost": 300, "expands": option},
    ]
    return bilevel.LocationProblem.from_dict(
        {
            "name": name,
            "periods": 2,
            "discount_rate": 0.25,
            "markets": [{"node": node, "intercept": [120, 240], "slope": 1}],
            "followers": [{"name": rival, "plants": [{"node": node}], "routes": routes}],
            "leader": {"name": leader, "sites": [{"node": node, "options": options, **site}], "routes": routes},
        }
    )


def tracking(x="x", y="y", most=10.0):
    """The follower sets y = x, so the leader's (x - 1)² + (y - 4)² - 17 is least at 2.5, where it is -12.5."""
    return GeneralProblem.from_dict(
        {
            "variables": {x: {"lb": 0.0, "ub": 10.0}, y: {"lb": 0.0}},
            "leader": {
                "variables": [x],
                "sense": "min",
                "objective": {"linear": {x: -2.0, y: -8.0}, "quadratic": [[x, x, 1.0], [y, y, 1.0]]},
                "constraints": [{"linear": {y: 1.0}, "ub": most}],
            },
            "followers": [
                {"variables": [y], "sense": "min", "objective": {"quadratic": [[y, y, 1.0], [x, y, -2.0]]}},
            ],
        }
    )


def solved(problem, **options):
    return problem, bilevel.solve(problem, solver="highs", **options)


@cache
def crowded(markets, periods, coordinates=True):
    """Many markets with long names and plants at every site. A price-taker's plan is quick to find."""
    document = bilevel.generate(markets, periods=periods, followers=3, plants=2, sites=6).to_dict()
    if not coordinates:
        del document["nodes"]
    problem = bilevel.LocationProblem.from_dict(_renamed(document))
    return problem, bilevel.solve(problem, behaviour="price-taker")


def _renamed(value):
    if isinstance(value, dict):
        return {key: _renamed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item) for item in value]
    return f"Newmarket {value[1:]}" if isinstance(value, str) and value[0] == "n" and value[1:].isdigit() else value
