"""A Pyomo model as a general problem, and a result's values back into the model."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.collections import ComponentSet

from bilevel.errors import InputError, Mistake
from bilevel.formats.pyomo.complementarity import Conditions
from bilevel.formats.pyomo.expressions import Expressions, collecting, row
from bilevel.formats.pyomo.players import Part, Players
from bilevel.general.problem import GeneralProblem


class Reading:
    """`problem` is the model as it stood when it was read."""

    def __init__(self, model: Any) -> None:
        if model.is_indexed() or not model.parent_component().is_constructed():
            raise InputError(f'"{model.name}" is abstract or indexed; give one concrete model, from create_instance')
        self._mistakes: list[Mistake] = []
        self._expressions = Expressions()
        self._players = Players(model, self._mistakes)
        document = self._document()
        if self._mistakes:
            raise InputError(*dict.fromkeys(self._mistakes))
        self.problem = GeneralProblem.from_dict({"name": model.name, **document})

    def load(self, values: Mapping[str, float]) -> None:
        for variable, name in self._expressions.names.items():
            variable.set_value(round(values[name]) if variable.is_integer() else values[name], skip_validation=True)

    def _document(self) -> dict[str, Any]:
        parts = [self._players.leader, *self._players.followers]
        players = {id(part.block): self._player(part) for part in parts}
        leader, *followers = players.values()
        conditions = Conditions(self._expressions)
        for condition in self._players.conditions:
            with collecting(self._mistakes, condition):
                conditions.add(condition)
        leader["constraints"] += conditions.rows
        priced = ComponentSet(constraint for part in parts for constraint in part.constraints)
        variables = {}
        for variable, name in self._expressions.names.items():
            with collecting(self._mistakes, variable):
                variables[name], owner = _declaration(variable), self._players.owner(variable)
                if id(owner) in players:
                    players[id(owner)]["variables"].append(name)
                elif owner not in priced:
                    raise InputError(f'is used, but is the dual of the deactivated "{owner.name}"; fix the variable')
        leader["variables"] += conditions.variables
        return {
            "variables": variables | conditions.variables,
            "leader": leader,
            "followers": followers,
            "complementarities": conditions.pairs,
        }

    def _player(self, part: Part) -> dict[str, Any]:
        player: dict[str, Any] = {"name": part.block.name, "variables": [], "sense": "min", "objective": {}}
        with collecting(self._mistakes, part.block):
            if len(part.objectives) > 1:
                names = ", ".join(f'"{objective.name}"' for objective in part.objectives[:5])
                raise InputError(
                    f"has the objectives {names}; deactivate all but one, or mark their blocks with bilevel.follower"
                )
            if not part.objectives and part is not self._players.leader:
                raise InputError("is a follower without an active objective; add one")
        for objective in part.objectives[:1]:
            with collecting(self._mistakes, objective):
                player["sense"] = "min" if objective.is_minimizing() else "max"
                player["objective"] = self._expressions.quadratic(_stated(objective))
        player["constraints"] = []
        for constraint in part.constraints:
            with collecting(self._mistakes, constraint):
                player["constraints"].append(self._row(constraint))
        return player

    def _row(self, constraint: Any) -> dict[str, Any]:
        _stated(constraint)
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        dual = self._players.duals.get(constraint)
        priced = {} if dual is None else {"dual": self._expressions.name(dual)}
        return row(constraint.name, self._expressions.linear(body), lower, upper) | priced


def _stated(component: Any) -> Any:
    if component.expr is None:
        raise InputError("has no expression; give it one")
    return component.expr


def _declaration(variable: Any) -> dict[str, Any]:
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(f"has the domain {variable.domain}; use an interval of real or of whole numbers")
    # Of fixed variables only duals get here, and the multiplier must then take that value.
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    kind = "binary" if variable.is_binary() else "integer" if variable.is_integer() else "continuous"
    return {"lb": None if lower is None else float(lower), "ub": None if upper is None else float(upper), "type": kind}
