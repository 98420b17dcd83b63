"""Branch and cut on the high-point relaxation, in which the leader also chooses for the integer followers.

A point at which a follower can do better lies in a bilevel-free set. It is cut off, or the node is split on that
set's facets. Those steps need only answers that are feasible, so their bounds are certified like any others. A node
that fixes the linking variables is settled by a MILP, or else searched like the plain tree's.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bilevel.backends.simplex import Cut, Vertex
from bilevel.exact.formulation import Formulation
from bilevel.exact.incumbent import Incumbent
from bilevel.integer.decisions import Decisions
from bilevel.integer.free_sets import FreeSets
from bilevel.integer.interdiction import Interdiction
from bilevel.integer.intersection import Cone
from bilevel.monitor import Monitor
from bilevel.tree.branching import Branching, Child
from bilevel.tree.domain import Domain
from bilevel.tree.relaxation import NodeRelaxation
from bilevel.tree.search import Tree
from reformulations.algebra import Indices, Vector

_MOST_ROUNDS = 30  # solves at one node
_ROOT_ROUNDS, _INTERSECTION_ROUNDS, _INTERDICTION_ROUNDS = 20, 1, 4
_FEW_FACETS = 8  # A set with so few is branched on before any fractional variable.
_ORACLE_SHARE = 0.6  # of the LPs' work, for answers that no node strictly needs
# Once the tree has done this share of the work of settling every decision, it starts afresh on those alone.
_PATIENCE = 0.1
_Set = tuple[Indices, Vector]  # its facets' numbers among all followers' forms, and their thresholds


class IntegerTree(Tree):
    def __init__(
        self,
        formulation: Formulation,
        relaxation: NodeRelaxation,
        decisions: Decisions,
        incumbent: Incumbent,
        monitor: Monitor,
    ) -> None:
        space = relaxation.space
        super().__init__(
            formulation, relaxation, Branching(space, np.zeros(len(space.integers), dtype=bool)), incumbent, monitor
        )
        self._decisions, self._units = decisions, formulation.units.variables
        self._sets: Sequence[FreeSets] = decisions.sets
        self._interdictions: Sequence[Interdiction] = decisions.interdictions
        self._linking = np.searchsorted(space.integers, decisions.linking)
        self._starts = np.cumsum([0, *(len(each.is_whole) for each in self._sets)])
        self._is_whole = np.concatenate([each.is_whole for each in self._sets])
        is_dense = relaxation.is_plain and Cone.suits(space.matrix) and Cone.suits(space.forms)
        self._dense = (space.matrix.toarray(), space.forms.toarray()) if is_dense else None
        self._bits = float(np.log2(np.maximum(space.root.upper - space.root.lower, 0) + 1)[self._linking].sum())
        self._enumerates, self.cuts = False, 0

    def _process(self, node: Child) -> tuple[Vector | None, list[Child]]:
        self.nodes += 1
        if not self._enumerates and self._is_slower_than_enumeration:
            self._enumerates, bound, self._open = True, self.bound, []
            return None, [Child(self._space.root, bound, bound)]
        domain, vertex = node.domain, self._solve(node)
        for rounds in range(_MOST_ROUNDS):
            if (children := self._without_sets(domain, vertex)) is not None:
                return vertex.x, children
            assert vertex.x is not None
            sets, cuts = self._violated(domain, vertex.x)
            if (tighter := self._tightened(domain, vertex.x, sets, cuts, rounds)) is None:
                return vertex.x, self._branched(domain, vertex, sets)
            domain, vertex = tighter, self._solve(Child(tighter, vertex.bound, vertex.value))
        return vertex.x, [Child(domain, vertex.bound, vertex.value, vertex.basis)]

    def _without_sets(self, domain: Domain, vertex: Vertex) -> list[Child] | None:
        """The children, unless the point has to be looked at."""
        if vertex.bound >= self._incumbent.threshold:
            return [Child(domain, vertex.bound, vertex.bound)]
        if (domain.lower == domain.upper)[self._linking].all():
            return self._settled(domain, vertex)
        if vertex.status != "solved" or vertex.x is None or self._enumerates:
            return self._split_decision(domain, vertex)
        cover = self._cover(domain, vertex.x)
        return None if cover is None else _children(self._beyond(domain, *cover), vertex)

    def _tightened(self, domain: Domain, x: Vector, sets: list[_Set], cuts: list[Cut], rounds: int) -> Domain | None:
        """Beyond a set's only facet, or with more cuts. None once it is time to branch."""
        if sets and len(sets[0][0]) == 1:
            return self._beyond(domain, *sets[0])[0]
        is_due = rounds < (_ROOT_ROUNDS if self.nodes == 1 else _INTERDICTION_ROUNDS if cuts else _INTERSECTION_ROUNDS)
        if not is_due and (not cuts or self._branching.choices(domain, x)):
            return None
        if not (cuts := cuts or self._intersection_cuts(domain, x, sets)):
            return None
        self.cuts += len(cuts)
        return replace(domain, cuts=(*(cut for cut in domain.cuts if cut.row @ x <= cut.lower + 1e-6), *cuts))

    def _branched(self, domain: Domain, vertex: Vertex, sets: list[_Set]) -> list[Child]:
        assert vertex.x is not None
        choices, incumbent = self._branching.choices(domain, vertex.x), self._incumbent
        if sets and (len(sets[0][0]) <= _FEW_FACETS or not choices):
            return _children(self._beyond(domain, *sets[0]), vertex)
        if choices:
            solve = partial(self._relaxation.solve, cutoff=incumbent.threshold, basis=vertex.basis)
            domain = self._reduced(domain, vertex, choices)
            return self._branching.children(domain, vertex, choices, incumbent.threshold, solve)
        self._offer(domain, vertex.x)
        is_closed = vertex.bound >= incumbent.threshold
        return _children([domain], vertex) if is_closed else self._split_decision(domain, vertex)

    @property
    def _is_slower_than_enumeration(self) -> bool:
        work = _PATIENCE * 2 ** min(self._bits, 100) * self._decisions.usual_work
        return self.nodes > 1 and not self._interdictions and self._relaxation.work > work

    def _cover(self, domain: Domain, x: Vector) -> _Set | None:
        """A leader that opposes its follower must block each answer that would cost it as much as the incumbent does.

        The relaxation is then no guide, and that covering (Israeli and Wood, 2002) is all there is to branch on.
        """
        decisions, linking = self._decisions, self._decisions.linking
        if decisions.blocking is None:
            return None
        lenient, [sets] = x.copy(), self._sets
        lenient[linking] = np.where(decisions.blocking, domain.lower[self._linking], domain.upper[self._linking])
        values, most = self._space.forms @ lenient, self._space.most(domain)
        for has_asked in (False, True):
            if best := self._incumbent.best:
                worst = (self._space.forms @ best.x)[sets.cost]
                if (thresholds := sets.best_answer(values, most, worst)) is not None:
                    facets = np.flatnonzero(np.isfinite(thresholds))
                    is_new = values[sets.cost] < thresholds[sets.cost] - 1e-5
                    return (facets, thresholds[facets]) if is_new else None
            if has_asked or not decisions.learn(lenient):
                break
        return None

    def _violated(self, domain: Domain, x: Vector) -> tuple[list[_Set], list[Cut]]:
        """The followers are asked if nothing else can cut the point off, or while that is a small part of the work."""
        decisions, stated = self._decisions, x * self._units

        def known() -> tuple[list[_Set], list[Cut]]:
            cuts = [cut for each in self._interdictions for cut in each.cuts(stated)]
            is_covered = cuts or (len(self._interdictions) == len(self._sets) and self._branching.choices(domain, x))
            return [] if is_covered else self._sets_around(domain, x), cuts

        sets, cuts = known()
        is_cheap = decisions.work <= _ORACLE_SHARE * self._relaxation.work
        is_needed = not (sets or cuts or self._branching.choices(domain, x))
        if (is_needed or (is_cheap and not cuts)) and decisions.learn(x):
            return known()
        return sets, cuts

    def _sets_around(self, domain: Domain, x: Vector) -> list[_Set]:
        values, most, found = self._space.forms @ x, self._space.most(domain), []
        for sets, start, end in zip(self._sets, self._starts, self._starts[1:], strict=False):
            for thresholds in sets.around(values[start:end], most[start:end]):
                facets = np.flatnonzero(np.isfinite(thresholds))
                found.append((start + facets, thresholds[facets]))
        return sorted(found, key=lambda each: len(each[0]))

    def _intersection_cuts(self, domain: Domain, x: Vector, sets: Sequence[_Set]) -> list[Cut]:
        if not sets or not len(sets[0][0]) or self._dense is None:
            return []
        matrix, forms = self._dense
        cone = Cone(matrix, domain.cuts, *self._space.ranges(domain), x, self._relaxation.basic())
        return [cut for facets, thresholds in sets if (cut := cone.cut(forms[facets], thresholds))]

    def _beyond(self, domain: Domain, facets: Indices, thresholds: Vector) -> list[Domain]:
        """One part for each facet, which is the first that its points lie beyond. The cost's comes last."""
        parts, order = [], np.argsort(np.isin(facets, self._decisions.cost_forms), kind="stable")
        for form, threshold in zip(facets[order].tolist(), thresholds[order].tolist(), strict=True):
            parts.append(self._space.with_limit(domain, form, lower=threshold))
            if len(parts) < len(facets):
                domain = self._space.with_limit(domain, form, upper=threshold - self._is_whole[form])
        return parts

    def _settled(self, domain: Domain, vertex: Vertex) -> list[Child]:
        """For a node that fixes the linking variables. With the value-function rows, it is one of the plain tree."""
        x = np.zeros(self._space.model.width)
        x[self._space.integers[self._linking]] = domain.lower[self._linking]
        bound = max(self._decisions.settle(x), vertex.bound)
        self.is_unbounded |= self._decisions.is_unbounded
        if bound >= self._incumbent.threshold or (answered := self._decisions.answered(domain, x)) is None:
            self._closed = min(self._closed, bound)
            return []
        return self._examine(Child(replace(answered, cuts=()), bound, bound))[1]

    def _split_decision(self, domain: Domain, vertex: Vertex) -> list[Child]:
        """Where no set helps, fewer decisions of the leader do, until one is left."""
        widths = (domain.upper - domain.lower)[self._linking]
        if self._monitor.should_stop:
            return self._split_blindly(Child(domain, vertex.bound, vertex.bound), vertex)
        x: Vector = np.zeros(self._space.model.width)
        x[self._space.integers] = np.nan_to_num(domain.lower / 2 + domain.upper / 2)
        x = vertex.x if vertex.status == "solved" and vertex.x is not None else x
        fractions = abs(x - np.round(x))[self._space.integers[self._linking]]
        k = self._linking[np.where(widths > 0, fractions + 1e-6 * np.minimum(widths, 1e3), -1).argmax()]
        return _children(self._branching.split(domain, x, self._space.pairs + k), vertex)


def _children(domains: Iterable[Domain], vertex: Vertex) -> list[Child]:
    return [Child(each, vertex.bound, vertex.value, vertex.basis) for each in domains]
