"""What one would write by hand for a general problem: KKT conditions and SOS1 pairs, on SCIP with its defaults.

It imports nothing of the solver's. Where the leader earns a price × quantity, the followers' duality gaps are taken
off its objective, which cancels those products. Variables named `own...` are the leader's plants, and stay out of that.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

from pyscipopt import Expr, Model, quicksum


class Plain:
    def __init__(self, problem):
        self.model, leader = Model(), problem["leader"]
        self._declared = problem["variables"]
        self._x = {
            name: self.model.addVar(lb=each["lb"], ub=each["ub"], vtype="I" if "type" in each else "C")
            for name, each in self._declared.items()
        }
        for row in leader["constraints"]:
            for _, slack in self._slacks(row):
                self.model.addCons(slack >= 0)
        for pair in problem.get("complementarities", []):
            self._complementary(*(self._polynomial(pair[side]) for side in ("left", "right")))
        gap = quicksum(self._follower(follower) for follower in problem["followers"])
        objective = self._polynomial(leader["objective"]) - (gap if leader["sense"] == "max" else 0)
        objective = Expr({term: value for term, value in objective.terms.items() if abs(value) > 1e-9})
        if objective.degree() > 1:
            height = self.model.addVar(lb=None)
            self.model.addCons(objective >= height if leader["sense"] == "max" else objective <= height)
            objective = height
        self.model.setObjective(objective, f"{leader['sense']}imize")

    def _polynomial(self, stated):
        linear = quicksum(value * self._x[name] for name, value in stated["linear"].items())
        products = quicksum(value * self._x[a] * self._x[b] for a, b, value in stated.get("quadratic", []))
        return stated.get("constant", 0) + linear + products

    def _slacks(self, row):
        sides = [(sign, row[key]) for sign, key in ((1, "lb"), (-1, "ub")) if row[key] is not None]
        return [(sign, sign * (self._polynomial(row) - side)) for sign, side in sides]

    def _complementary(self, *expressions):
        sides = [self.model.addVar() for _ in expressions]
        for side, expression in zip(sides, expressions, strict=True):
            self.model.addCons(side == expression)
        self.model.addConsSOS1(sides)

    def _follower(self, follower):
        """Adds its conditions, and returns its duality gap."""
        gradient, gap = defaultdict(Expr), Expr()
        for name, value in follower["objective"]["linear"].items():
            gradient[name] += value
        for a, b, value in follower["objective"]["quadratic"]:
            gradient[a] += value * self._x[b]
            gradient[b] += value * self._x[a]
        bounds = [{"linear": {name: 1}, **self._declared[name]} for name in follower["variables"]]
        for row in follower["constraints"] + bounds:
            is_equality = row["lb"] == row["ub"]
            for sign, slack in self._slacks(row)[: 2 - is_equality]:
                multiplier = self._x[row["dual"]] if "dual" in row else self.model.addVar(lb=None if is_equality else 0)
                if is_equality:
                    self.model.addCons(slack == 0)
                else:
                    self.model.addCons(slack == (spare := self.model.addVar()))
                    self.model.addConsSOS1([spare, multiplier])
                for name, value in row["linear"].items():
                    gradient[name] -= sign * value * multiplier
                if not all(name.startswith("own") for name in row["linear"]):
                    gap += multiplier * slack
        for name in follower["variables"]:
            self.model.addCons(gradient[name] == 0)
            if not name.startswith("own"):
                gap += self._x[name] * gradient[name]
        return gap

    def solve(self, seconds):
        model = self.model
        model.hideOutput()
        model.setParams({"limits/time": seconds, "limits/gap": 1e-6})
        model.optimize()
        has_point = model.getNSols() > 0
        return {
            "status": "optimal"
            if model.getStatus() in ("optimal", "gaplimit")
            else "feasible"
            if has_point
            else "unknown",
            "objective": model.getObjVal() if has_point else None,
            "gap": model.getGap() if model.getGap() < 1e19 else None,
        }


if __name__ == "__main__":
    print(json.dumps(Plain(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))).solve(float(sys.argv[2]))))
