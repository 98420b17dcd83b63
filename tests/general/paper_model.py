"""A location problem whose sites have one option each, stated in Pyomo as a modeller would write it."""

import pyomo.environ as pyo

import bilevel


def naive_model(instance):
    model = pyo.ConcreteModel()
    periods, leader = range(instance["periods"]), instance["leader"]
    markets = {market["node"]: market for market in instance["markets"]}
    sites = {site["node"]: site["options"][0] for site in leader["sites"]}
    model.rival = pyo.Block(range(len(instance["followers"])))
    firms = [(model, leader), *zip(model.rival.values(), instance["followers"], strict=True)]
    for block, firm in firms:
        lanes = [(route["origin"], route["destination"]) for route in firm["routes"]]
        block.ship = pyo.Var(lanes, periods, within=pyo.NonNegativeReals)
        block.make = pyo.Var(sorted({origin for origin, _ in lanes}), periods, within=pyo.NonNegativeReals)
        block.balance = pyo.Constraint(
            block.make.index_set(), rule=lambda b, node, t: b.make[node, t] == sum(b.ship[node, :, t])
        )

    def price(_, node, t):
        supply = sum(sum(block.ship[:, node, t]) for block, _ in firms)
        return markets[node]["intercept"] - markets[node]["slope"] * supply

    model.price = pyo.Expression(list(markets), periods, rule=price)
    for block, firm in firms:
        revenue = sum(model.price[node, t] * ship for (_, node, t), ship in block.ship.items())
        uses = [(block.ship[r["origin"], r["destination"], t], r) for r in firm["routes"] for t in periods]
        uses += [(block.make[p["node"], t], p) for p in firm.get("plants") or firm["sites"] for t in periods]
        costs = sum(use.get("linear_cost", 0) * q + use["quadratic_cost"] * q**2 / 2 for q, use in uses)
        block.profit = pyo.Objective(expr=revenue - costs, sense=pyo.maximize)

    model.open = pyo.Var(list(sites), periods, within=pyo.Binary)
    model.profit.expr -= sum(sites[node]["fixed_cost"] * is_open for (node, _), is_open in model.open.items())
    model.rules = pyo.ConstraintList()
    for t in periods:
        model.rules.add(sum(sites[n]["capacity"] * model.open[n, t] for n in sites) <= leader["capacity_limit"])
        for node, option in sites.items():
            model.rules.add(model.make[node, t] <= option["capacity"] * model.open[node, t])
            if t:
                model.rules.add(model.open[node, t] >= model.open[node, t - 1])
    bilevel.follower(model.rival)
    return model
