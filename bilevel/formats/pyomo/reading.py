"""A Pyomo model as a general problem, and a result's values back into the model."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.base.suffix import Suffix
from pyomo.core.expr import polynomial_degree, value
from pyomo.repn.beta.matrix import MatrixConstraint as CompiledConstraint

from bilevel.errors import InputError, Mistake
from bilevel.formats.pyomo.complementarity import Conditions
from bilevel.formats.pyomo.expressions import Expressions, collecting, row
from bilevel.formats.pyomo.marks import refuse_kernel
from bilevel.formats.pyomo.players import Part, Players, members
from bilevel.formats.pyomo.products import Linearised, as_products
from bilevel.formats.pyomo.remedies import chooses_nothing, only_a_name
from bilevel.formats.pyomo.signs import Signs
from bilevel.general.problem import GeneralProblem
from bilevel.result import Result


class Reading:
    """`problem` is the model as it stood when it was read."""

    def __init__(self, model: Any) -> None:
        refuse_kernel(model)
        if model.is_indexed() or not model.parent_component().is_constructed():
            raise InputError(f'"{model.name}" is abstract or indexed; give one concrete model, from create_instance')
        self._mistakes: list[Mistake] = []
        self._expressions = Expressions()
        self._players = Players(model, self._mistakes)
        self._linearised: dict[int, Linearised] = defaultdict(Linearised)  # by the id of the player's block
        document = self._document()
        self._check_choices()
        if self._mistakes:
            raise InputError(*dict.fromkeys(self._mistakes))
        self.problem = GeneralProblem.from_dict({"name": model.name, **document})

    def values(self) -> dict[str, float]:
        """Those that the model's variables hold."""
        held = {name: variable.value for variable, name in self._expressions.names.items()}
        return {name: float(each) for name, each in held.items() if each is not None and math.isfinite(each)}

    def load(self, result: Result) -> None:
        """Set the variables, and fill the import suffixes `dual` and `rc` of the model and of its followers."""
        if (values := result.values) is None:
            return
        variables = self._expressions.variables
        for name, variable in variables.items():
            variable.set_value(round(values[name]) if variable.is_integer() else values[name], skip_validation=True)
        model = self._players.leader.block
        for part in self._players.followers:
            if multipliers := (result.multipliers or {}).get(part.block.name):
                stated = [(variables[name], each) for name, each in multipliers.bounds.items() if name in variables]
                for block in (model, part.block):
                    _fill(block, "dual", zip(part.constraints, multipliers.constraints.values(), strict=False))
                    _fill(block, "rc", stated)

    def _document(self) -> dict[str, Any]:
        parts = [self._players.leader, *self._players.followers]
        written = ComponentMap()  # the leader's constraints that may be pairs, with their products and sides
        players = {id(part.block): self._player(part, written) for part in parts}
        leader, *followers = players.values()
        conditions = Conditions(self._expressions)
        for condition in self._players.conditions:
            with collecting(self._mistakes, condition):
                conditions.add(condition)
        for sos in self._players.sets:
            with collecting(self._mistakes, sos):
                conditions.add_set(sos)
        priced = ComponentSet(constraint for part in parts for constraint in part.constraints)
        variables = {}
        for variable, name in self._expressions.names.items():
            with collecting(self._mistakes, variable):
                variables[name], owner = _declaration(variable), self._players.owner(variable)
                if id(owner) in players:
                    players[id(owner)]["variables"].append(name)
                elif owner not in priced:
                    raise InputError(f'is used, but is the dual of the deactivated "{owner.name}"; fix the variable')
        if written and not self._mistakes:
            stated = [each for player in players.values() for each in player["constraints"]]
            signs = Signs(variables, [each for each in stated if each["linear"].keys() <= variables.keys()])
            for constraint, (products, sides) in written.items():
                with collecting(self._mistakes, constraint):
                    if not conditions.add_products(constraint.name, products, sides, signs):
                        leader["constraints"].append(self._unpaired(constraint))
        leader["constraints"] += conditions.rows
        leader["variables"] += conditions.variables
        for part, player in zip(parts, players.values(), strict=True):
            self._linearise_objective(part, player, variables)
        for block, added in self._linearised.items():
            variables |= added.variables
            players[block]["variables"] += added.variables
            players[block]["constraints"] += added.rows
        return {
            "variables": variables | conditions.variables,
            "leader": leader,
            "followers": followers,
            "complementarities": conditions.pairs,
        }

    def _check_choices(self) -> None:
        """A follower's variable that goes to the leader by mistake gives a wrong answer that looks right."""
        chooser, mentioned = self._players.chooser, self._expressions.mentioned
        choosers = {id(chooser(variable)) for variable in mentioned}
        is_sound = not self._mistakes
        for part in self._players.followers:
            aliases = [
                reference.name
                for reference in part.references
                if any(each in mentioned and chooser(each) is self._players.leader.block for each in members(reference))
            ]
            if id(part.block) in choosers:
                for alias in aliases:
                    logging.getLogger("bilevel").warning("Warning: %s", only_a_name(alias))
            # Another fault may be why its variables went unread, or to someone else.
            elif is_sound:
                self._mistakes.append(Mistake(chooses_nothing(aliases), part.block.name))

    def _player(self, part: Part, written: ComponentMap) -> dict[str, Any]:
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
                lower, body, upper = _sides(constraint)
                may_pair = part is self._players.leader and {lower, upper} <= {None, 0} and polynomial_degree(body) == 2
                if may_pair and (products := as_products(self._expressions, body)):
                    written[constraint] = products, (lower, upper)
                else:
                    player["constraints"].append(self._row(constraint, part))
        return player

    def _row(self, constraint: Any, part: Part) -> dict[str, Any]:
        lower, body, upper = _sides(constraint)
        dual = self._players.duals.get(constraint)
        priced = {} if dual is None else {"dual": self._expressions.name(dual)}
        return row(constraint.name, self._linear(self._expressions.quadratic(body), part), lower, upper) | priced

    def _unpaired(self, constraint: Any) -> dict[str, Any]:
        try:
            return self._row(constraint, self._players.leader)
        except InputError:
            raise InputError(
                "is a product, which is read as a pair only if it must be zero and neither side can change its sign; "
                "give each side a bound of 0, or a linear constraint that keeps it from being negative"
            ) from None

    def _linear(self, terms: dict[str, Any], part: Part) -> dict[str, Any]:
        """A product's variable is the follower's if one of its factors is, and otherwise the leader's."""
        linear, leader = dict(terms["linear"]), self._players.leader.block
        for *names, coefficient in terms["quadratic"]:
            first, second = factors = [self._expressions.variables[name] for name in names]
            owner = part.block if any(self._players.owner(each) is part.block for each in factors) else leader
            name = self._linearised[id(owner)].product(first, second, "" if owner is leader else f" in {owner.name}")
            linear[name] = linear.get(name, 0.0) + coefficient
        return {"constant": terms["constant"], "linear": linear}

    def _linearise_objective(self, part: Part, player: dict[str, Any], variables: dict[str, Any]) -> None:
        """An integer follower's must be linear. Where it cannot be made so, the solve says why."""
        is_whole = any(variables[name]["type"] != "continuous" for name in player["variables"] if name in variables)
        if part is not self._players.leader and is_whole and player["objective"].get("quadratic"):
            with suppress(InputError):
                player["objective"] = self._linear(player["objective"], part)


def _fill(block: Any, name: str, entries: Iterable[tuple[Any, float]]) -> None:
    suffix = block.component(name)
    if isinstance(suffix, Suffix) and suffix.active and suffix.import_enabled():
        suffix.update_values(entries)


def _sides(constraint: Any) -> tuple[float | None, Any, float | None]:
    if not isinstance(constraint.parent_component(), MatrixConstraint | CompiledConstraint):
        _stated(constraint)
        return constraint.to_bounded_expression(evaluate_bounds=True)
    # The row of a matrix has sides and a body, but no expression.
    if constraint.strict_lower or constraint.strict_upper:
        raise InputError("has a strict inequality; use <= or >=")
    lower, upper = (None if side is None else value(side) for side in (constraint.lower, constraint.upper))
    return None if lower == -math.inf else lower, constraint.body, None if upper == math.inf else upper


def _stated(component: Any) -> Any:
    if component.expr is None:
        raise InputError("has no expression; give it one")
    return component.expr


def _declaration(variable: Any) -> dict[str, Any]:
    # Pyomo calls any domain with steps of 1 integer, also 0.5, 1.5, 2.5.
    is_whole = variable.is_integer() and all(end is None or end % 1 == 0 for end in variable.domain.bounds())
    if not (variable.is_continuous() or is_whole):
        raise InputError(f"has the domain {variable.domain}; use an interval of real or of whole numbers")
    # Of fixed variables only duals get here, and the multiplier must then take that value.
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    kind = "binary" if variable.is_binary() else "integer" if variable.is_integer() else "continuous"
    return {"lb": None if lower is None else float(lower), "ub": None if upper is None else float(upper), "type": kind}
