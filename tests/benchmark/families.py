"""Seeded general problems of the kinds that researchers solve, as `bilevel-qp/1` documents."""

import itertools

import numpy as np

from tests.general.random_problems import document, player, row

FREE, POSITIVE, BINARY = (None, None), (0, None), (0, 1, "binary")


def _draw(family, size, seed):
    return np.random.default_rng([sum(map(ord, family)), size, seed])


def _whole(draw, low, high, shape=None):
    return draw.integers(low, high, shape).tolist() if shape else int(draw.integers(low, high))


def _terms(names, values):
    return {name: value for name, value in zip(names, values, strict=True) if value}


def _grid(width):
    nodes = list(itertools.product(range(width), repeat=2))
    return len(nodes), [
        (i, j)
        for (i, a), (j, b) in itertools.permutations(enumerate(nodes), 2)
        if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1
    ]


def _conservation(nodes, flows, origin, destination):
    """One unit from the origin to the destination. `flows` gives each variable's arc."""
    supplies = {origin: 1, destination: -1}
    terms = [
        {name: (i == node) - (j == node) for name, (i, j) in flows.items() if node in (i, j)} for node in range(nodes)
    ]
    return [row(terms[node], *[supplies.get(node, 0)] * 2) for node in range(1, nodes)]


def bidding(hours, seed, buses=12):
    """Two generators offer prices to a market on a network with line limits and ramps, and are paid its prices."""
    draw = _draw("bidding", hours, seed)
    lines = [
        (i, (i + step) % buses, _whole(draw, 2, 10), _whole(draw, 40, 120))
        for i in range(buses)
        for step in (1, 5)[: 1 + (i % 3 == 0)]
    ]
    plants = [
        (f"{'own' if k < 2 else 'rival'}{k}", _whole(draw, 0, buses), _whole(draw, 10, 60), _whole(draw, 60, 160))
        for k in range(7)
    ]
    loads = draw.uniform(10, 60, buses)
    variables, rows, costs, bids, profit, revenue = {}, [], {}, [], {}, []
    for t in range(hours):
        balances = [{f"shed{i}_{t}": 1} for i in range(buses)]
        variables |= {f"shed{i}_{t}": POSITIVE for i in range(buses)} | {f"angle{i}_{t}": FREE for i in range(1, buses)}
        costs |= {f"shed{i}_{t}": 500 for i in range(buses)}
        for name, bus, cost, capacity in plants:
            variables[made := f"{name}_{t}"], balances[bus][made] = (0, capacity), 1
            rows += [row({made: 1, f"{name}_{t - 1}": -1}, -capacity // 3, capacity // 3)] * (t > 0)
            if name.startswith("own"):
                variables[f"offer_{made}"], profit[made] = (cost, 150), -cost
                bids.append((f"offer_{made}", made, 1))
                revenue.append((f"price{bus}_{t}", made, 1))
            else:
                costs[made] = cost
        for i, j, susceptance, limit in lines:
            flow = {f"angle{bus}_{t}": sign * susceptance for bus, sign in ((i, 1), (j, -1)) if bus}
            rows.append(row(flow, -limit, limit))
            for (bus, sign), (name, value) in itertools.product(((i, -1), (j, 1)), flow.items()):
                balances[bus][name] = balances[bus].get(name, 0) + sign * value
        demands = (loads * (1 + 0.3 * np.sin(t))).round(1).tolist()
        rows += [row(balances[i], demands[i], demands[i], dual=f"price{i}_{t}") for i in range(buses)]
    market = player([name for name in variables if not name.startswith("offer")], "min", costs, bids, rows)
    prices = {each["dual"]: FREE for each in rows if "dual" in each}
    return document(variables | prices, player([offer for offer, *_ in bids], "max", profit, revenue), market)


def tolls(travellers, seed, width=5):
    """A quarter of a grid's arcs are tolled. Each traveller takes a cheapest path, or a slow road that is free."""
    draw, (nodes, arcs) = _draw("tolls", travellers, seed), _grid(width)
    lengths, tolled = _whole(draw, 2, 20, len(arcs)), draw.choice(len(arcs), len(arcs) // 4, replace=False).tolist()
    variables, followers, revenue = {f"toll{a}": POSITIVE for a in tolled}, [], []
    leader = list(variables)
    for k in range(travellers):
        trip, count = tuple(draw.choice(nodes, 2, replace=False).tolist()), _whole(draw, 1, 20)
        flows = {f"flow{k}_{a}": arc for a, arc in enumerate([*arcs, trip])}
        paid = [(f"toll{a}", f"flow{k}_{a}", count) for a in tolled]
        costs = _terms(flows, [count * length for length in [*lengths, 100]])
        followers.append(player(flows, "min", costs, paid, _conservation(nodes, flows, *trip)))
        variables, revenue = variables | dict.fromkeys(flows, POSITIVE), revenue + paid
    return document(variables, player(leader, "max", {}, revenue), *followers)


def tariffs(households, seed, hours=12):
    """A retailer sets hourly prices under a cap on their mean, and each household shifts a fixed amount of load."""
    draw, prices = _draw("tariffs", households, seed), [f"price{t}" for t in range(hours)]
    wholesale, variables, followers, margins, revenue = (
        _whole(draw, 2, 12, hours),
        dict.fromkeys(prices, (2, 20)),
        [],
        {},
        [],
    )
    for k in range(households):
        loads, most = [f"load{k}_{t}" for t in range(hours)], _whole(draw, 1, 6, hours)
        paid = [(price, load, 1) for price, load in zip(prices, loads, strict=True)]
        needed = row(dict.fromkeys(loads, 1), *[sum(most) // 2] * 2)
        followers.append(player(loads, "min", _terms(loads, _whole(draw, 0, 10, hours)), paid, [needed]))
        variables |= {load: (0, limit) for load, limit in zip(loads, most, strict=True)}
        margins, revenue = margins | _terms(loads, [-cost for cost in wholesale]), revenue + paid
    return document(
        variables, player(prices, "max", margins, revenue, [row(dict.fromkeys(prices, 1), ub=10 * hours)]), *followers
    )


def _squared_error(names, features, targets):
    gram, pull = features.T @ features / len(targets), -2 * features.T @ targets / len(targets)
    quadratic = [(a, b, gram[i, j]) for (i, a), (j, b) in itertools.product(enumerate(names), repeat=2)]
    return _terms(names, pull.tolist()), [(a, b, float(value)) for a, b, value in quadratic]


def tuning(folds, seed, features=6):
    """The lasso's penalty, by cross-validation."""
    draw = _draw("tuning", folds, seed)
    data = draw.normal(size=(60, features)) + draw.normal(size=(60, 1))
    targets = data @ (draw.normal(size=features) * (np.arange(features) < 3)) + 2 * draw.normal(size=60)
    variables, followers, linear, quadratic = {"penalty": (0, 5)}, [], {}, []
    for k in range(folds):
        weights, sizes = ([f"{word}{k}_{j}" for j in range(features)] for word in ("weight", "size"))
        held = np.arange(60) % folds == k
        pull, gram = _squared_error(weights, data[~held], targets[~held])
        rows = [
            row({size: 1, weight: sign}, lb=0) for weight, size in zip(weights, sizes, strict=True) for sign in (1, -1)
        ]
        followers.append(player(weights + sizes, "min", pull, gram + [("penalty", size, 1) for size in sizes], rows))
        pull, gram = _squared_error(weights, data[held], targets[held])
        variables, linear, quadratic = variables | dict.fromkeys(weights + sizes, FREE), linear | pull, quadratic + gram
    return document(
        variables, player(["penalty"], "min", linear, quadratic, constant=float(folds * targets.var())), *followers
    )


def linear(size, seed):
    """Random rows, with a leader who chooses whole numbers."""
    draw, xs, ys = _draw("linear", size, seed), [f"x{j}" for j in range(size)], [f"y{j}" for j in range(size)]

    def rows(count):
        return [
            row(_terms(xs + ys, _whole(draw, 0, 11, 2 * size)), ub=_whole(draw, 3 * size, 10 * size))
            for _ in range(count)
        ]

    leader = player(xs, "min", _terms(xs + ys, _whole(draw, -50, 51, 2 * size)), constraints=rows(size // 5))
    follower = player(ys, "min", _terms(ys, _whole(draw, -50, 51, size)), constraints=rows(2 * size // 5))
    return document(dict.fromkeys(xs, (0, 10, "integer")) | dict.fromkeys(ys, (0, 10)), leader, follower)


def blocking(width, seed):
    """Arcs of a grid are cut within a budget, to lower its maximum flow."""
    draw, (nodes, arcs) = _draw("blocking", width, seed), _grid(width)
    ends = [(nodes, i) for i in range(width)] + [(nodes - 1 - i, nodes) for i in range(width)]
    flows, cuts = {f"flow{a}": arc for a, arc in enumerate(arcs + ends)}, [f"cut{a}" for a in range(len(arcs))]
    rows = [
        row({name: (i == node) - (j == node) for name, (i, j) in flows.items() if node in (i, j)}, 0, 0)
        for node in range(nodes)
    ]
    rows += [
        row({f"flow{a}": 1, cut: most}, ub=most)
        for a, (cut, most) in enumerate(zip(cuts, _whole(draw, 5, 50, len(arcs)), strict=True))
    ]
    through = {name: 1 for name, (i, _) in flows.items() if i == nodes}
    leader = player(
        cuts, "min", through, constraints=[row(_terms(cuts, _whole(draw, 1, 4, len(arcs))), ub=width // 2 + 1)]
    )
    follower = player(flows, "min", dict.fromkeys(through, -1), constraints=rows)
    return document(dict.fromkeys(cuts, BINARY) | dict.fromkeys(flows, (0, 200)), leader, follower)


def design(depots, seed):
    """The leader opens depots and pays for service, while customers share out their capacity by their own tastes."""
    draw, customers = _draw("design", depots, seed), 2 * depots
    places, homes, demands = draw.random((depots, 2)), draw.random((customers, 2)), _whole(draw, 5, 30, customers)
    distances = np.linalg.norm(places[:, None] - homes, axis=2)
    opened, flows = (
        [f"open{i}" for i in range(depots)],
        [f"flow{i}_{j}" for i in range(depots) for j in range(customers)],
    )
    rows = [row(dict.fromkeys(flows[j::customers], 1), demand, demand) for j, demand in enumerate(demands)]
    rows += [
        row(dict.fromkeys(flows[i * customers : (i + 1) * customers], 1) | {name: -_whole(draw, 60, 160)}, ub=0)
        for i, name in enumerate(opened)
    ]
    costs = _terms(opened, _whole(draw, 300, 700, depots)) | _terms(flows, (20 * distances).round().ravel().tolist())
    tastes = _terms(flows, (20 * distances * draw.uniform(0.5, 1.5, distances.shape)).round(1).ravel().tolist())
    variables = dict.fromkeys(opened, BINARY) | dict.fromkeys(flows, POSITIVE)
    return document(variables, player(opened, "min", costs), player(flows, "min", tastes, constraints=rows))


def equilibrium(size, seed):
    """A convex quadratic objective over the solutions of a monotone linear complementarity problem."""
    draw, xs, ys = _draw("equilibrium", size, seed), [f"x{j}" for j in range(4)], [f"y{j}" for j in range(size)]
    root = draw.normal(size=(size, size)) * (draw.random((size, size)) < 0.15)
    matrix = np.c_[draw.normal(size=(size, 4)), root @ root.T + np.eye(size) + root - root.T].round(2)
    pairs = [
        {"left": {"linear": {y: 1}}, "right": {"linear": _terms(xs + ys, terms), "constant": _whole(draw, -5, 6)}}
        for y, terms in zip(ys, matrix.tolist(), strict=True)
    ]
    aims = draw.uniform(0, 2, size + 4).round(2)
    leader = player(
        xs + ys,
        "min",
        _terms(xs + ys, (-2 * aims).tolist()),
        [(name, name, 1) for name in xs + ys],
        constant=float(aims @ aims),
    )
    return document(dict.fromkeys(xs, (-5, 5)) | dict.fromkeys(ys, POSITIVE), leader, complementarities=pairs)


SIZES = {
    bidding: (2, 4, 8),
    tolls: (4, 8, 16),
    tariffs: (3, 6, 12),
    tuning: (2, 4, 6),
    linear: (15, 30, 60),
    blocking: (4, 7, 10),
    design: (6, 12, 20),
    equilibrium: (15, 30, 45),
}
