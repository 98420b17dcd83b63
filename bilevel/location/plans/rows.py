"""The rows that make binaries y[period, site, option] an allowed plan: (13)-(15), or (13), (14) and (20)-(22)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bilevel.errors import UnsupportedError
from bilevel.location.horizon import Horizon
from bilevel.location.plans.rules import LIMIT_SLACK, Plan
from bilevel.options import Expansion
from reformulations.algebra import Affine, Indices, Matrix, Rows, Variables, Vector, selection

_Row = tuple[str, dict[tuple[int, int, int], float], float]  # name, terms by (period, site, state), upper bound


class PlanModel:
    """One binary for each permitted option of each site in each period. A site with none at 1 is closed."""

    def __init__(self, horizon: Horizon, expansion: Expansion = "transitions") -> None:
        self._rules = rules = horizon.rules
        self._sites, self._expansion = horizon.problem.leader.sites, expansion
        self.used = rules.permitted & (np.arange(rules.permitted.shape[2]) > 0)
        self._column = np.full(self.used.shape, -1)
        self._column[self.used] = np.arange(self.used.sum())
        names = [f"stands[{self.label(*cell)}]" for cell in np.argwhere(self.used)]
        self.variables = Variables.of(names, 0, 1, integer=True)
        fixed_costs = (horizon.discounts[:, None, None] * rules.fixed_cost)[self.used]
        self.cost: Vector = fixed_costs + self._on_entries(rules.entry_cost * rules.can_enter)
        moves = self._paper_rows if expansion == "paper" else self._transition_rows
        self.moves = self._assemble([row for j in range(len(self._sites)) for row in moves(j)])
        self.rows = Rows.join([self._assemble(list(self._period_rows())), self._order_rows(), self.moves])

    def by_site(self, t: int, values: Vector) -> Matrix:
        """For each site, Σ values[site, option] × y in period t."""
        sites, states = np.nonzero(self.used[t])
        entries = (values[sites, states], (sites, self._column[t, sites, states]))
        return sparse.csr_array(entries, shape=(len(self._sites), len(self.variables)))

    def picks(self, t: int, sites: Indices, states: Indices) -> Matrix:
        return selection(self._column[t, sites, states], len(self.variables))

    def is_open(self, t: int) -> Affine:
        return Affine.of(self.by_site(t, np.ones(self.used.shape[1:])))

    def point(self, plan: Plan) -> Vector:
        return self._rules.indicators(plan)[self.used].astype(float)

    def shares(self, y: Vector) -> Vector:
        """By period, site and state, the weight that a point gives it."""
        shares = np.zeros(self.used.shape)
        shares[self.used] = y
        shares[..., 0] = 1 - shares.sum(axis=2)
        return shares

    def plan(self, y: Vector) -> Plan:
        """The nearest plan, which need not be allowed."""
        plan = self.shares(y).argmax(axis=2)
        for j in range(len(self._sites)) if self._expansion == "paper" else ():
            if len(self._sites[j].options) > 1:
                # Rows (20)-(22) admit an expanded plant that was never small. A large one is the same and cheaper.
                small, large, expanded = self._paper_states(j)
                if self._rules.initial[j] not in (small, expanded) and small not in plan[:, j]:
                    plan[plan[:, j] == expanded, j] = large
        return plan

    def label(self, t: int, j: int, state: int = 0) -> str:
        site = self._sites[j]
        return ",".join([site.node, *([site.options[state - 1].name] if state else []), f"t{t + 1}"])

    def _on_entries(self, amounts: Vector) -> Vector:
        """The coefficients that charge these amounts where an option first stands.

        That is where the share of the options at or beyond it rises. Those at or before an initial one never do.
        """
        moves = self._rules.moves
        change = amounts - np.concatenate([amounts[1:], np.zeros_like(amounts[:1])])
        return np.einsum("tjk,jkm->tjm", change, np.linalg.matrix_power(moves, moves.shape[1]))[self.used]

    def _order_rows(self) -> Rows:
        rules, rows = self._rules, [Rows.none(len(self.variables))]
        if np.isfinite(rules.budget):
            spent = self._on_entries(rules.investment * rules.can_enter)
            rows.append(Rows.of(["budget"], spent[None], upper=rules.budget * LIMIT_SLACK))
        if (barred := ~rules.can_enter & np.logical_or.accumulate(rules.can_enter)).any():
            rows.append(Rows.of(["barred_orders"], self._on_entries(barred * 1.0)[None], upper=0.0))
        return Rows.join(rows)

    def _period_rows(self) -> Iterator[_Row]:
        rules = self._rules
        for t, limit in enumerate(rules.limit):
            for j, site in enumerate(self._sites):
                states = range(1, len(site.options) + 1)
                yield f"one_option[{self.label(t, j)}]", {(t, j, k): 1.0 for k in states}, 1.0
                if not rules.permitted[t, j, 0]:
                    yield f"stays_open[{self.label(t, j)}]", {(t, j, k): -1.0 for k in states}, -1.0
            if np.isfinite(limit):
                located = {(t, j, k): rules.capacity[t, j, k] for j, k in np.argwhere(self.used[t])}
                yield f"capacity_limit[t{t + 1}]", located, limit * LIMIT_SLACK

    def _transition_rows(self, j: int) -> Iterator[_Row]:
        """A flow through the tree of options, so the rows of one site have only plans as vertices.

        The share of the options at or beyond k never falls, and what passes beyond k must have stood at k.
        """
        steps = self._rules.moves[j]
        beyond = np.linalg.matrix_power(steps, len(steps))
        for t in range(len(self._rules.limit)):
            for k in range(1, len(self._sites[j].options) + 1):
                family = np.flatnonzero(beyond[k]).tolist()
                before, label = {(t - 1, j, m): 1.0 for m in family}, self.label(t, j, k)
                yield f"never_back[{label}]", before | {(t, j, m): -1.0 for m in family}, 0.0
                if len(family) > 1:
                    grown = {(t, j, m): 1.0 for m in family if m != k}
                    yield f"expands_from[{label}]", grown | dict.fromkeys(before, -1.0), 0.0

    def _paper_rows(self, j: int) -> Iterator[_Row]:
        if len(self._sites[j].options) == 1:
            yield from self._transition_rows(j)  # With one option, (20) is (15).
            return
        small, large, expanded = states = self._paper_states(j)
        cost = self._rules.fixed_cost[0, j] / self._rules.fixed_cost[0, j, expanded]
        for t in range(len(self._rules.limit)):
            never_cheaper = {(t - 1, j, k): cost[k] for k in states} | {(t, j, k): -cost[k] for k in states}
            yield f"row20[{self.label(t, j)}]", never_cheaper, 0.0
            yield f"row22[{self.label(t, j)}]", {(t - 1, j, small): 1.0, (t, j, large): 1.0}, 1.0

    def _paper_states(self, j: int) -> tuple[int, int, int]:
        """The states of the small, the large and the expanded plant."""
        options, cost, capacity = self._sites[j].options, self._rules.fixed_cost[:, j], self._rules.capacity[:, j]
        names = [option.name for option in options]
        grown = [(names.index(option.expands) + 1, k) for k, option in enumerate(options, 1) if option.expands]
        if len(options) != 3 or len(grown) != 1:
            reason = "exactly a small plant, a large one, and one that expands the small one"
        else:
            small, expanded = grown[0]
            large = 6 - small - expanded
            if self._rules.investment[:, j].any() or self._rules.lead_time[j].any():
                reason = "options without an investment or a lead time, since they do not tell building from expanding"
            elif (cost != cost[0]).any():
                reason = "fixed costs that are the same in every period, since (20) orders plants by their cost"
            elif not 0 < cost[0, small] < cost[0, large] < cost[0, expanded]:
                reason = "fixed costs with 0 < small < large < expanded, since (20) orders plants by their cost"
            elif (capacity[:, large] != capacity[:, expanded]).any():
                reason = "one capacity for the large and the expanded plant, since they let either be built new"
            elif (self._rules.surcharge[:, j, large] != self._rules.surcharge[:, j, expanded]).any():
                reason = "one unit cost for the large and the expanded plant, since they let either be built new"
            else:
                return small, large, expanded
        raise UnsupportedError(
            f'site "{self._sites[j].node}": rows (20)-(22) need {reason}; use --expansion transitions'
        )

    def _assemble(self, rows: list[_Row]) -> Rows:
        """Period -1 is the initial state, a constant. A state without a binary is zero."""
        upper, row_of, columns, values = np.array([limit for _, _, limit in rows], dtype=float), [], [], []
        for row, (_, terms, _) in enumerate(rows):
            for (t, j, state), value in terms.items():
                if t < 0:
                    upper[row] -= value * (self._rules.initial[j] == state)
                else:
                    row_of.append(row)
                    columns.append(self._column[t, j, state])
                    values.append(value)
        spread = sparse.csr_array((values, (row_of, range(len(values)))), shape=(len(rows), len(values)))
        result = Rows.of([name for name, _, _ in rows], spread @ selection(columns, len(self.variables)), upper=upper)
        can_bind = result.matrix.maximum(0).sum(axis=1) > upper
        return result.take(np.flatnonzero(can_bind))
