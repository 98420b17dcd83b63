"""What a result proves and what solved it, in the same words wherever it is shown."""

from bilevel.backends import SOLVERS
from bilevel.reports.text import duration, gap_text, number
from bilevel.result import Result

_WITHOUT_A_POINT = {
    "infeasible": "Infeasible: nothing satisfies all the rules with the followers at their best response.",
    "unbounded": "Unbounded: the objective improves without limit.",
    "unknown": "Unknown: no verified point was found, which does not mean that there is none.",
}
_RESTRICTIONS = {"forbidden": "without", "required": "with"}
_METHODS = {
    "kkt": "the combined KKT model",
    "branch-and-cut": "branch and cut on the integer followers",
    "decomposition": "decomposition by period",
    "enumeration": "the enumeration heuristic",
    "equilibria": "the Cournot equilibrium of each plan",
    "fixed-prices": "planning at fixed prices",
}


def verdict(result: Result) -> str:
    """One sentence that begins with the status."""
    if result.status in _WITHOUT_A_POINT:
        return _WITHOUT_A_POINT[result.status]
    thing = "point" if result.plan is None else "plan"
    if result.status == "optimal":
        if result.statistics.get("plan") == "fixed":
            return "Optimal for the given plan: the shipments are verified and proven best. No other plan was tried."
        scope = " for a firm that plays Cournot" if result.behaviour == "cournot" else ""
        rules = [f"{word} {result.statistics[key]}" for key, word in _RESTRICTIONS.items() if key in result.statistics]
        scope += f" among plans {' and '.join(rules)}" if rules else ""
        margin = f" by more than {gap_text(result.gap)}" if result.gap else ""
        return f"Optimal{scope}: the {thing} is verified, and it is proven that no other beats it{margin}."
    if result.behaviour == "price-taker":
        return "Feasible: the plan is verified, but it was chosen as if entry left prices as they are."
    if result.bound is None:
        return f"Feasible: the {thing} is verified, but there is no bound on how much better another may be."
    margin = gap_text(result.gap) if result.gap else number(abs(result.bound - (result.objective or 0.0)))
    return f"Feasible: the {thing} is verified but not proven best; another may be up to {margin} better."


def facts(result: Result) -> dict[str, str]:
    """The figures that exist, by their captions."""
    found = {}
    objective = "Objective" if result.behaviour is None and result.plan is None else "Discounted profit"
    objective = "Expected profit" if result.scenarios else objective
    unit = f" {result.units['money']}" if result.units and "money" in result.units else ""
    if result.predicted_objective is not None:
        found["Predicted profit"], objective = number(result.predicted_objective) + unit, "Actual profit"
    if result.objective is not None:
        found[objective] = number(result.objective, 10 if result.plan is None else 7) + unit
    if result.bound is not None:
        found["Bound"] = number(result.bound, 10 if result.plan is None else 7) + unit
    if result.gap is not None:
        found["Gap"] = gap_text(result.gap)
    if result.plan is None and (pairs := _pairs(result)):
        found["Complementary pairs"] = pairs
    if result.method:
        solver = SOLVERS[result.solver].title if result.solver in SOLVERS else result.solver.upper()
        found["Solved by"] = _METHODS.get(result.method, result.method) + (f", with {solver}" if solver else "")
    found["Time"] = duration(result.seconds) + (", then interrupted" if result.interrupted else "")
    return found


def _pairs(result: Result) -> str | None:
    total, decided, bounded, left = (
        result.statistics.get(f"pairs{kind}") for kind in ("", "_decided", "_bounded", "_unbounded")
    )
    return f"{total}: {decided} decided, {bounded} bounded, {left} left without a bound" if total else None
