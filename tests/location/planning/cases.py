from bilevel import Leader, LocationProblem, Market, Option, Route, Scenario, Site


def mill(revealed=2, **option):
    """A monopolist that earns 1,000 a period times the demand factor. Its mill costs 5,000 and takes a period.

    Ordered in period 2, half of that comes back, so the boom makes 7,500 and the slump would lose 1,500.
    """
    option = Option(**{"name": "mill", "capacity": 1e4, "investment": 5000, "lead_time": 1, "life": 2} | option)
    return LocationProblem(
        periods=3,
        markets=[Market(node="town", intercept=100, slope=2.5)],
        leader=Leader(sites=[Site(node="town", options=[option])], routes=[Route(origin="town", destination="town")]),
        scenarios=[
            Scenario(name="slump", probability=0.4),
            Scenario(name="boom", probability=0.6, demand=[1, 1, 10]),
        ],
        revealed=revealed,
    )
