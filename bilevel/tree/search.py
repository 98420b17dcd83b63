"""The tree: best bound first, with a plunge after each branching. A node changes bounds and starts from a basis.

A node is closed only by a certificate. One that can neither be closed nor split keeps its bound in the result.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bilevel.backends.simplex import Vertex
from bilevel.exact.formulation import Formulation
from bilevel.exact.incumbent import Incumbent
from bilevel.exact.rays import falls, straight_ray
from bilevel.monitor import Monitor
from bilevel.tree.branching import Branching, Child, Choices
from bilevel.tree.domain import Domain
from bilevel.tree.relaxation import NodeRelaxation
from bilevel.tree.responses import Responses
from reformulations.algebra import Quadratic, Vector

_MOST_BLIND_SPLITS = 500
_PLUNGE = 0.5  # A plunge ends once it has used up this share of the gap.


class Tree:
    def __init__(
        self,
        formulation: Formulation,
        relaxation: NodeRelaxation,
        branching: Branching,
        incumbent: Incumbent,
        monitor: Monitor,
        settles: bool = False,
    ) -> None:
        """`settles` has the followers solved at each node that fixes the linking variables."""
        self._relaxation, self._space, self._branching = relaxation, relaxation.space, branching
        self._incumbent, self._monitor = incumbent, monitor
        self._stated = formulation.stated_objective or formulation.model.objective
        self._responses = Responses(relaxation, formulation.followers) if settles and formulation.followers else None
        self._open: list[tuple[float, int, Child]] = []
        self._order = itertools.count(0, -1)
        self._closed, self._current = math.inf, -math.inf
        self._blind_splits = 0
        self.is_unbounded = False
        self.nodes = 0

    @property
    def bound(self) -> float:
        """Infinity if no point is feasible, and minus infinity if nothing is proven."""
        return min(self._closed, self._current, self._open[0][0] if self._open else math.inf)

    @property
    def _error(self) -> float:
        """What a solve may leave, where a node is to be closed."""
        return 0.02 * self._incumbent.allowance() or 1e-10

    def run(self, root: Domain, goes_on: Callable[[Vector | None], bool]) -> None:
        """`goes_on` is asked after each node, and is shown that node's point."""
        node: Child | None = Child(root, -math.inf, -math.inf)
        while node and not self._monitor.should_stop:
            x, children = self._process(node) if node.bound < self._incumbent.threshold else (None, [node])
            node = self._next(children)
            self._current = node.bound if node else math.inf
            if self.is_unbounded or (node and not goes_on(x)):
                return

    def _next(self, children: list[Child]) -> Child | None:
        threshold, alive = self._incumbent.threshold, []
        for child in sorted(children, key=lambda each: each.estimate):
            if child.bound < threshold:
                alive.append(child)
            else:
                self._closed = min(self._closed, child.bound)
        least = self._open[0][0] if self._open else math.inf
        limit = (1 - _PLUNGE) * least + _PLUNGE * threshold if least > -math.inf else math.inf
        plunges = bool(alive and alive[0].bound <= limit)
        for child in alive[plunges:]:
            heapq.heappush(self._open, (child.bound, next(self._order), child))
        if plunges:
            return alive[0]
        return heapq.heappop(self._open)[2] if self._open and self._open[0][0] < threshold else None

    def _process(self, node: Child) -> tuple[Vector | None, list[Child]]:
        self.nodes += 1
        return self._examine(node)

    def _examine(self, node: Child) -> tuple[Vector | None, list[Child]]:
        domain, incumbent = node.domain, self._incumbent
        vertex = self._solve(node)
        if vertex.bound >= incumbent.threshold:
            return None, [replace(node, bound=vertex.bound)]
        if vertex.status == "unbounded":
            return None, self._follow_ray(node, vertex)
        if vertex.x is None:
            return None, self._split_blindly(node, vertex)
        if not len(choices := self._branching.choices(domain, vertex.x)):
            self._offer(domain, vertex.x)
            if vertex.bound >= incumbent.threshold:
                return vertex.x, [replace(node, bound=vertex.bound)]
            return vertex.x, self._split_blindly(node, vertex)
        if self._responses and ((settled := self._responses.settled(domain, vertex.x)).zeros != domain.zeros).any():
            return vertex.x, [Child(settled, vertex.bound, vertex.value, vertex.basis)]
        solve = partial(self._relaxation.solve, cutoff=incumbent.threshold, basis=vertex.basis)
        domain = self._reduced(domain, vertex, choices)
        return vertex.x, self._branching.children(domain, vertex, choices, incumbent.threshold, solve)

    def _solve(self, node: Child) -> Vertex:
        relaxation, cutoff = self._relaxation, self._incumbent.threshold
        vertex = relaxation.solve(node.domain, cutoff, node.basis)
        if node.lesson:
            self._branching.learn(node.lesson, max(vertex.value, vertex.bound), cutoff)
        if relaxation.is_quadratic:
            vertex = relaxation.refined(node.domain, vertex, cutoff)
            can_branch = (
                vertex.status == "solved" and vertex.x is not None and self._branching.choices(node.domain, vertex.x)
            )
            if vertex.status != "pruned" and not can_branch:
                precise = relaxation.precise(node.domain, cutoff, self._error)
                vertex = replace(precise, bound=max(vertex.bound, precise.bound), basis=precise.basis or vertex.basis)
        return replace(vertex, bound=max(vertex.bound, node.bound))

    def _reduced(self, domain: Domain, vertex: Vertex, choices: Choices) -> Domain:
        """Reduced-cost fixing. What it cuts off is bounded by the incumbent's own value."""
        room = self._incumbent.value - vertex.proven
        if vertex.slopes is None or not len(domain.lower) or not math.isfinite(room):
            return domain
        slopes = vertex.slopes[self._space.integers].copy()
        slopes[choices.which[choices.which >= self._space.pairs] - self._space.pairs] = 0.0
        # The slopes belong to the ends that the LP had, which a side at zero may have moved.
        least, most = (ends[self._space.integers] for ends in self._space.ranges(domain))
        reach = room / np.maximum(abs(slopes), 1e-100) + 1e-6
        upper = np.where(slopes > 0, np.minimum(domain.upper, np.floor(least + reach)), domain.upper)
        lower = np.where(slopes < 0, np.maximum(domain.lower, np.ceil(most - reach)), domain.lower)
        is_same = (lower == domain.lower).all() and (upper == domain.upper).all()
        if is_same:
            return domain
        self._closed = min(self._closed, self._incumbent.value)
        return replace(domain, lower=lower, upper=upper)

    def _offer(self, domain: Domain, x: Vector) -> None:
        """The point, or else the best one with its pattern, in which no side is merely small."""
        incumbent, relaxation = self._incumbent, self._relaxation
        candidate, piece = incumbent.offer(x), self._space.around(x, domain)
        if candidate and candidate.value <= self._space.model.objective(x) + self._error:
            return
        for solve in (relaxation.precise, relaxation.by_cutting_planes)[not relaxation.is_quadratic :]:
            if (polished := solve(piece, math.inf, self._error)).status == "solved" and incumbent.offer(polished.x):
                return

    def _split_blindly(self, node: Child, vertex: Vertex) -> list[Child]:
        """The solver's tolerance hides a violation, or the solver failed. A smaller piece may fare better."""
        domain, space = node.domain, self._space
        x = np.zeros(space.model.width) if vertex.x is None else vertex.x
        hidden = self._branching.choices(domain, x, zero=0.0)
        remaining = np.flatnonzero(np.r_[space.undecided(domain), domain.lower < domain.upper])
        self._blind_splits += 1
        if self._monitor.should_stop or self._blind_splits > _MOST_BLIND_SPLITS or not len(remaining):
            self._closed = min(self._closed, vertex.bound)
            return []
        choice = hidden.which[hidden.distances.prod(axis=0).argmax()] if len(hidden) else remaining[0]
        return [Child(each, vertex.bound, vertex.bound) for each in self._branching.split(domain, x, int(choice))]

    def _follow_ray(self, node: Child, vertex: Vertex) -> list[Child]:
        """Cut a ray off by branching on a pair that it violates, or else conclude that the problem is unbounded."""
        domain, space = node.domain, self._space
        if vertex.x is not None and (children := self._split_worst_pair(node, vertex.x)):
            return children
        nothing = Quadratic.of(np.zeros(space.model.width))
        origin = self._relaxation.minimise(nothing, *space.ranges(domain))
        if origin.status == "pruned":
            return []
        direction = straight_ray(space.restricted(domain).relaxed(), self._monitor)
        if origin.x is not None and direction is not None:
            if children := self._split_worst_pair(node, origin.x + 1e3 * direction):
                return children
            piece = replace(
                space.around(origin.x, domain), zeros=space.around(origin.x + 1e3 * direction, domain).zeros
            )
            start = self._relaxation.minimise(nothing, *space.ranges(piece)).x
            if start is not None and self._incumbent.offer(start) and falls(self._stated, start, direction):
                self.is_unbounded = True
                return []
        return self._split_blindly(node, replace(origin, bound=node.bound))

    def _split_worst_pair(self, node: Child, x: Vector) -> list[Child]:
        choices = self._branching.choices(replace(node.domain, upper=node.domain.lower), x)
        if not (is_pair := choices.which < self._space.pairs).any():
            return []
        choice = int(choices.which[(choices.distances.prod(axis=0) * is_pair).argmax()])
        return [Child(each, node.bound, node.bound) for each in self._branching.split(node.domain, x, choice)]
