"""The optimum of a small `bilevel-qp/1` document in exact arithmetic. It imports nothing of the solver's.

Every integer choice and every complementarity pattern gives a polyhedron. A quadratic, convex or not, is least
at a vertex or at the only stationary point of some face, so all faces are tried. A vast box closes each
polyhedron, and a vast value means that the problem is unbounded.

A form is a tuple of whole numbers (constant, coefficients...) that stands for an affine expression.
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

BOX, VAST = 10**120, 10**80
ONE = None  # the key of an expression's constant


def brute_force(document):
    """("optimal", value), ("infeasible", None) or ("unbounded", None)."""
    equalities, inequalities, pairs = _conditions(document)
    sign = -1 if document["leader"]["sense"] == "max" else 1
    expressions = [*equalities, *inequalities, *itertools.chain(*pairs)]
    keys = list(dict.fromkeys([ONE, *document["variables"], *itertools.chain(*expressions)]))

    def forms(expressions):
        return [_whole([expression.get(key, 0) for key in keys])[0] for expression in expressions]

    objective = _matrix(document["leader"]["objective"], keys, sign)
    values = []
    for choice in itertools.product(*_integer_choices(document)):
        choices = [*([form] for form in forms([*choice, *equalities])), *map(forms, pairs)]
        values += _patterns(choices, forms([*inequalities, *itertools.chain(*pairs)]), objective)
    if not values:
        return "infeasible", None
    return ("unbounded", None) if min(values) < -VAST else ("optimal", float(sign * min(values)))


def _exact(number):
    return Fraction(str(number))


def _expression(linear, constant=0, sign=1):
    return {ONE: sign * _exact(constant)} | {name: sign * _exact(value) for name, value in linear.items()}


def _bounds(name, variable):
    binary = {"lb": 0, "ub": 1} if variable.get("type") == "binary" else {}
    return {"linear": {name: 1}, "lb": variable.get("lb"), "ub": variable.get("ub")} | binary


def _slacks(row):
    """Each side of a row as (sign, slack); an equality has one."""
    sides = [(1, row.get("lb"))] + ([] if row.get("lb") == row.get("ub") else [(-1, row.get("ub"))])
    return [(sign, _expression(row["linear"], -side, sign)) for sign, side in sides if side is not None]


def _conditions(document):
    """Expressions that are zero, expressions that are not negative, and complementary pairs."""
    equalities, inequalities, pairs = [], [], []
    bounds = {name: _bounds(name, variable) for name, variable in document["variables"].items()}
    owned = {name for follower in document["followers"] for name in follower["variables"]}
    for row in [*document["leader"]["constraints"], *(row for name, row in bounds.items() if name not in owned)]:
        (equalities if row.get("lb") == row.get("ub") else inequalities).extend(slack for _, slack in _slacks(row))
    for number, follower in enumerate(document["followers"]):
        sense = -1 if follower["sense"] == "max" else 1
        gradient = defaultdict(lambda: defaultdict(Fraction))
        for name, value in follower["objective"].get("linear", {}).items():
            gradient[name][ONE] += sense * _exact(value)
        for first, second, value in follower["objective"].get("quadratic", []):
            gradient[first][second] += sense * _exact(value)
            gradient[second][first] += sense * _exact(value)
        for index, row in enumerate([*follower["constraints"], *(bounds[name] for name in follower["variables"])]):
            derivative = {}
            for sign, slack in _slacks(row):
                multiplier = (number, index, sign)
                derivative[multiplier] = sense * sign
                for name in row["linear"]:
                    gradient[name][multiplier] -= slack[name]
                if row.get("lb") == row.get("ub"):
                    equalities.append(slack)
                else:
                    pairs.append((slack, {multiplier: 1}))
            if row.get("dual"):
                equalities.append(derivative | {row["dual"]: -1})
        equalities += [gradient[name] for name in follower["variables"]]
    for pair in document.get("complementarities", []):
        pairs.append([_expression(pair[side]["linear"], pair[side].get("constant", 0)) for side in ("left", "right")])
    return equalities, inequalities, pairs


def _integer_choices(document):
    for name, variable in document["variables"].items():
        if variable.get("type", "continuous") != "continuous":
            row = _bounds(name, variable)
            yield [{name: 1, ONE: -value} for value in range(math.ceil(row["lb"]), math.floor(row["ub"]) + 1)]


def _whole(numbers):
    scale = math.lcm(*(Fraction(number).denominator for number in numbers))
    return tuple(int(number * scale) for number in numbers), scale


def _matrix(objective, keys, sign):
    """A symmetric matrix M and a divisor, such that the objective is (1, x)·M·(1, x) / divisor."""
    entries = defaultdict(Fraction)
    terms = [(ONE, ONE, objective.get("constant", 0)), *((ONE, *term) for term in objective["linear"].items())]
    for first, second, value in [*terms, *objective.get("quadratic", [])]:
        entries[first, second] += sign * _exact(value) / 2
        entries[second, first] += sign * _exact(value) / 2
    flat, divisor = _whole([entries[first, second] for first in keys for second in keys])
    return [flat[start : start + len(keys)] for start in range(0, len(flat), len(keys))], divisor


class _Substitution:
    """Sets a form to zero by eliminating its last variable."""

    def __init__(self, zero):
        self.column = max(k for k, value in enumerate(zero) if value)
        self.zero = zero if zero[self.column] > 0 else tuple(-value for value in zero)

    def _row(self, form):
        pivot, own = self.zero[self.column], form[self.column]
        row = [pivot * value - own * other for value, other in zip(form, self.zero, strict=True)]
        del row[self.column]
        return row

    def forms(self, forms):
        rows = [self._row(form) for form in forms]
        return [tuple(row) if (common := math.gcd(*row)) <= 1 else tuple(v // common for v in row) for row in rows]

    def objective(self, objective):
        matrix, divisor = objective
        matrix = [self._row(column) for column in zip(*map(self._row, matrix), strict=True)]
        divisor *= self.zero[self.column] ** 2
        common = math.gcd(divisor, *itertools.chain(*matrix))
        return [[value // common for value in row] for row in matrix], divisor // common


def _tightest(inequalities):
    """Only the tightest of parallel inequalities; None if some contradict each other outright."""
    offsets = {}
    for constant, *slopes in inequalities:
        if size := math.gcd(*slopes):
            direction, offset = tuple(slope // size for slope in slopes), Fraction(constant, size)
            offsets[direction] = min(offsets.get(direction, offset), offset)
        elif constant < 0:
            return None
    for direction, offset in offsets.items():
        if offset + offsets.get(tuple(-slope for slope in direction), -offset) < 0:
            return None
    return [(offset.numerator, *(offset.denominator * v for v in direction)) for direction, offset in offsets.items()]


def _patterns(choices, inequalities, objective):
    """The candidate values when one form of each choice is zero."""
    inequalities = _tightest(inequalities)
    if inequalities is None:
        return
    if not choices:
        columns = range(1, len(objective[0]))
        box = [(BOX, *(sign * (j == k) for j in columns)) for k in columns for sign in (1, -1)]
        yield from _faces(inequalities + box, objective, [])
    elif not all(map(any, choices[0])):
        yield from _patterns(choices[1:], inequalities, objective)
    else:
        for step in (_Substitution(form) for form in choices[0] if any(form[1:])):
            rest = [step.forms(choice) for choice in choices[1:]]
            yield from _patterns(rest, step.forms(inequalities), step.objective(objective))


def _faces(inequalities, objective, visited):
    """The values at vertices and stationary points, but for those on the facets that were visited before."""
    inequalities = _tightest(inequalities)
    if inequalities is None or not all(map(any, visited)):
        return
    yield from _stationary(inequalities, objective)
    for facet in inequalities:
        step = _Substitution(facet)
        if all(map(any, before := step.forms(visited))):
            yield from _faces(step.forms(inequalities), step.objective(objective), before)
        visited = [*visited, facet]


def _stationary(inequalities, objective):
    while len(objective[0]) > 1:
        gradient = objective[0][-1]
        if gradient[-1] <= 0:
            return  # Not strictly convex, so the least value is also taken on a smaller face.
        step = _Substitution(gradient)
        inequalities, objective = step.forms(inequalities), step.objective(objective)
    if all(constant >= 0 for (constant,) in inequalities):
        yield Fraction(objective[0][0][0], objective[1])
