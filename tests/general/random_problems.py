"""Small seeded problems of every kind, as `bilevel-qp/1` documents."""

import copy
import itertools
import random
from decimal import Decimal


def player(variables, sense, linear, quadratic=(), constraints=(), constant=0):
    objective = {"constant": constant, "linear": linear, "quadratic": [list(term) for term in quadratic]}
    return {"variables": list(variables), "sense": sense, "objective": objective, "constraints": list(constraints)}


def row(linear, lb=None, ub=None, **more):
    return {"linear": linear, "lb": lb, "ub": ub, **more}


def document(variables, leader, *followers, **more):
    """A variable is given as (lb, ub) or (lb, ub, type)."""
    declared = {name: dict(zip(("lb", "ub", "type"), entry, strict=False)) for name, entry in variables.items()}
    return {"format": "bilevel-qp/1", "variables": declared, "leader": leader, "followers": list(followers), **more}


class _Draw(random.Random):
    """Rows are drawn around one point, so that most problems are feasible and many are degenerate."""

    def __init__(self, seed):
        super().__init__(seed)
        self.variables, self.centre = {}, {}

    def declare(self, prefix, count, integer=False):
        names = [f"{prefix}{k}" for k in range(count)]
        for name in names:
            lb = self.choice([0, 0, 0, -2, 1])
            ub = lb + self.randint(1, 8)
            kinds = [(lb, ub)] * 5 + [(lb, None)] * 4 + [(None, None)] * 2 + [(None, ub), (lb, lb)]
            if integer and self.random() < 0.7:
                kinds = [(0, 1, "binary"), (lb, lb + 3, "integer"), (lb - 0.5, lb + 1.5, "integer")]
            self.variables[name] = entry = self.choice(kinds)
            self.centre[name] = 1 if "binary" in entry else lb + (entry[0] != entry[1]) * self.randint(0, 1)
        return names

    def linear(self, names, share=0.7):
        chosen = [name for name in names if self.random() < share] or [self.choice(names)]
        return {name: self.choice([-5, -3, -2, -1, -1, 1, 1, 2, 3, 4]) for name in chosen}

    def row(self, names):
        linear = self.linear(names)
        middle = sum(value * self.centre.get(name, 0) for name, value in linear.items())
        lb, ub = middle - self.randint(-1, 6), middle + self.randint(1, 6)
        return row(linear, *self.choice([(lb, None)] * 3 + [(None, ub)] * 3 + [(lb, ub), (middle, middle)]))

    def squares(self, names, count, sign):
        forms = [self.linear(names, 0.6).items() for _ in range(count)]
        return [(a, b, sign * c * d) for form in forms for (a, c), (b, d) in itertools.product(form, form)]

    def products(self, names, others, count):
        return [(self.choice(names), self.choice(others), self.choice([-2, -1, 1, 3])) for _ in range(count)]

    def sense(self):
        return self.choice([("min", 1), ("max", -1)])

    def leader(self, own, curvature):
        names, (sense, sign) = list(self.variables), self.sense()
        quadratic = {
            "linear": [],
            "convex": self.squares(names, self.randint(1, 3), sign),
            "any": self.products(names, names, self.randint(1, 3)),
        }[curvature]
        rows = [self.row(names) for _ in range(self.choice([0, 0, 1, 1, 2]))]
        return player(own, sense, self.linear(names), quadratic, rows, self.choice([0, 0, 7]))


def _bilevel(draw, sizes, curved, leader, integer=False, duals=False):
    xs = draw.declare("x", draw.randint(1, 2), integer)
    groups = [draw.declare(f"y{k}_", size) for k, size in enumerate(sizes)]
    primal, followers = list(draw.variables), []
    for own in groups:
        (sense, sign), others = draw.sense(), [name for name in primal if name not in own]
        quadratic = draw.squares(own, draw.randint(1, len(own)) * curved, sign)
        quadratic += draw.products(own, others, draw.randint(0, 2))
        rows = [draw.row(primal) for _ in range(draw.randint(duals, 3 if len(sizes) == 1 else 1))]
        if duals:
            rows[0]["dual"] = f"price{len(followers)}"
            draw.variables[rows[0]["dual"]] = draw.choice([(None, None), (None, None), (-9, 9), (0, None)])
        followers.append(player(own, sense, draw.linear(own), quadratic, rows))
    return document(draw.variables, draw.leader(xs, leader), *followers)


def _mpec(draw):
    names = draw.declare("x", draw.randint(2, 4), integer=draw.random() < 0.2)

    def side():
        return {"linear": draw.linear(names, 0.4), "constant": draw.choice([0, 0, 1, 4, -1])}

    pairs = [{"left": side(), "right": side()} for _ in range(draw.randint(1, 3))]
    leader = draw.leader(names, draw.choice(["linear", "convex", "any"]))
    return document(draw.variables, leader, complementarities=pairs)


def _cournot(draw):
    """Each firm's price × quantity, multiplied out."""
    markets = [(draw.randint(10, 40), draw.randint(1, 3)) for _ in range(draw.randint(1, 2))]
    firms = [[f"q{firm}_{k}" for k in range(len(markets))] for firm in range(draw.randint(2, 5 - len(markets)))]
    players = []
    for own in firms:
        linear = {name: intercept - draw.randint(0, 15) for name, (intercept, _) in zip(own, markets, strict=True)}
        quadratic = [(own[k], other[k], -slope) for k, (_, slope) in enumerate(markets) for other in firms]
        quadratic += [(a, b, -0.5) for a in own for b in own] * draw.randint(0, 1)
        rows = [row(dict.fromkeys(own, 1), ub=draw.randint(1, 12))] * draw.randint(0, 1)
        players.append(player(own, "max", linear, quadratic, rows))
    return document({name: (0, None) for own in firms for name in own}, *players)


def _bidder(draw):
    """A generator offers a price or a quantity, and is paid the dual of the market's balance."""
    rivals = {f"g{k}": draw.randint(5, 60) for k in range(draw.randint(1, 2))}
    variables = {name: (0, draw.randint(10, 40)) for name in ["own", *rivals]}
    variables |= {"shed": (0, None), "price": (None, None), "offer": (0, draw.choice([30, 200, None]))}
    demand = draw.randint(10, 70)
    rows = [row(dict.fromkeys(["own", "shed", *rivals], 1), demand, demand, dual="price")]
    quadratic = [(name, name, 0.5) for name in rivals] * draw.randint(0, 1)
    if draw.random() < 0.5:
        rows.append(row({"own": 1, "offer": -1}, ub=0))
    else:
        quadratic.append(("offer", "own", 1))
    market = player(["own", "shed", *rivals], "min", rivals | {"shed": 150}, quadratic, rows)
    return document(variables, player(["offer"], "max", {"own": -draw.randint(0, 20)}, [("price", "own", 1)]), market)


def _either(draw):
    return draw.choice(["linear", "convex"])


KINDS = {
    "linear": lambda draw: _bilevel(draw, [draw.randint(1, 3)], False, "linear"),
    "quadratic": lambda draw: _bilevel(draw, [draw.randint(1, 3)], True, _either(draw)),
    "nash": lambda draw: _bilevel(draw, draw.choice([[1, 1], [2, 1], [1, 1, 1]]), draw.random() < 0.7, _either(draw)),
    "integer": lambda draw: _bilevel(draw, [2], draw.random() < 0.5, _either(draw), integer=True),
    "duals": lambda draw: _bilevel(draw, draw.choice([[2], [1, 1]]), draw.random() < 0.5, _either(draw), duals=True),
    "non-convex": lambda draw: _bilevel(draw, [draw.randint(1, 2)], draw.random() < 0.5, "any", draw.random() < 0.3),
    "mpec": _mpec,
    "cournot": _cournot,
    "bidder": _bidder,
}


def random_problem(kind, seed):
    return KINDS[kind](_Draw(f"{kind} {seed}"))


def _shifted(number, digits):
    """A number times a power of ten, with no rounding error in its decimal form."""
    return None if number is None else float(Decimal(str(number)).scaleb(digits))


def in_other_units(problem, seed, digits=4):
    """The same problem with every variable, row and objective in a unit of its own."""
    draw, problem = random.Random(seed), copy.deepcopy(problem)
    variables = problem["variables"]
    units = {name: draw.randint(-digits, digits) * ("type" not in variable) for name, variable in variables.items()}
    scaled = [(variable, -units[name]) for name, variable in variables.items()]
    for each in [problem["leader"], *problem["followers"]]:
        money = draw.randint(-digits, digits)
        scaled.append((each["objective"], money))
        for constraint in each["constraints"]:
            dual = constraint.get("dual")
            scaled.append((constraint, money + units[dual] if dual else draw.randint(-digits, digits)))
    for pair in problem.get("complementarities", []):
        scaled += [(side, draw.randint(-digits, digits)) for side in pair.values()]
    for part, shift in scaled:
        part.update({key: _shifted(part[key], shift) for key in ("lb", "ub", "constant") if key in part})
        for name, value in part.get("linear", {}).items():
            part["linear"][name] = _shifted(value, shift + units[name])
        for term in part.get("quadratic", []):
            term[2] = _shifted(term[2], shift + units[term[0]] + units[term[1]])
    return problem


def with_loose_bounds(problem, seed):
    """Large numbers in place of infinite bounds, as modellers write them."""
    draw, problem = random.Random(seed), copy.deepcopy(problem)
    large = 10.0 ** draw.choice([3, 4, 5, 6, 7, 9])
    for variable in problem["variables"].values():
        variable.update({key: sign * large for key, sign in (("lb", -1), ("ub", 1)) if variable[key] is None})
    return problem


def with_an_outlier(problem, seed):
    """One coefficient is far larger or smaller than the rest, which no choice of units can mend."""
    draw, problem = random.Random(seed), copy.deepcopy(problem)
    players = [problem["leader"], *problem["followers"]]
    linear = draw.choice([part["linear"] for each in players for part in [each["objective"], *each["constraints"]]])
    name = draw.choice(list(linear))
    linear[name] = _shifted(linear[name], draw.choice([-6, -4, -3, 3, 4, 6]))
    return problem
