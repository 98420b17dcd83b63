"""Proves a formulation's optimum: refine the relaxation while that helps, and branch when it does not.

Every bound comes from a back end's solve of a relaxation. Branching deals with whatever the back end was not
given or did not get right: pairs without an encoding, unbounded rays, and binaries that leak within tolerance.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from bilevel.backends.protocol import Answer, Backend, Request, UnavailableError
from bilevel.exact.formulation import Formulation
from bilevel.exact.patterns import best_point, split_integer, split_pair, violations, with_integers_of, with_pattern_of
from bilevel.exact.rays import Ray, falling_ray, falls
from bilevel.exact.relaxation import Relaxation
from bilevel.monitor import Monitor
from bilevel.options import Options
from reformulations.algebra import Vector
from reformulations.convexify import convexified
from reformulations.model import Model
from reformulations.negligible import without_negligible

_MOST_LEAKS = 500
_POINTS_PER_ROUND = 3
# In a model of order one, a non-convex solve that ends this far out has met the solver's idea of infinity.
_HUGE = 1e7
# A solver that has spent this many nodes on continuous variables alone is unlikely ever to finish.
_SPARE_NODES = 1000
_FEW_PAIRS = 6


@dataclass(order=True)
class _Node:
    bound: float
    newest_first: int
    model: Model = field(compare=False)
    may_have_ray: bool = field(compare=False)


class Search:
    def __init__(
        self,
        formulation: Formulation,
        relaxation: Relaxation,
        backend: Backend,
        options: Options,
        monitor: Monitor,
        presolve: bool = True,
    ) -> None:
        self._formulation, self._relaxation, self._backend = formulation, relaxation, backend
        self._incumbent, self._options, self._monitor = relaxation.incumbent, options, monitor
        self._order = itertools.count(0, -1)
        self._open: list[_Node] = []
        self._closed_bound = math.inf
        self._presolve = presolve
        self.is_unbounded = False
        self.rounds = self.nodes = self.branchings = 0
        self._leaks_left = 0 if formulation.is_certified_apart else _MOST_LEAKS
        self.largest = formulation.model.relaxed()

    def run(self) -> float:
        """The proven bound: infinity if no point is feasible, and minus infinity if nothing is proven."""
        self._open = [_Node(-math.inf, next(self._order), self._formulation.model, may_have_ray=True)]
        while self._open and not (self._monitor.should_stop or self.is_unbounded):
            node = heapq.heappop(self._open)
            children = [] if self._is_settled(node) else self._process(node)
            self.branchings += bool(children)
            if not children:
                self._closed_bound = min(self._closed_bound, node.bound)
            for child in children:
                heapq.heappush(self._open, replace(node, newest_first=next(self._order), model=child))
        bound = self._bound(math.inf)
        return -math.inf if bound > self._incumbent.value + self._incumbent.allowance(1e-6) else bound

    def _bound(self, current: float) -> float:
        return min(current, self._closed_bound, self._open[0].bound if self._open else math.inf)

    def _is_settled(self, node: _Node) -> bool:
        return node.bound >= self._incumbent.threshold

    def _process(self, node: _Node) -> list[Model]:
        """Raise the node's bound as far as it goes. With no children, that bound is the last word on the node."""
        if node.may_have_ray:
            if ray := falling_ray(node.model.relaxed(), partial(self._ask, most_nodes=_SPARE_NODES), self._monitor):
                return self._follow(node, ray)
            node.may_have_ray = False
        relaxation = self._relaxation
        while not self._monitor.should_stop:
            size, factor, allowed = relaxation.size, relaxation.factor(node.bound), self._incumbent.allowance()
            answer = self._solve_within_licence(node, factor)
            points = [x[: node.model.width] for x in answer.points[:_POINTS_PER_ROUND]]
            if answer.status == "unbounded" and relaxation.tangents is not None and relaxation.tangents.widen():
                continue
            if answer.status in ("unbounded", "failed"):
                for x in points:
                    self._incumbent.offer(x)
                return self._made_convex(node.model) or self._split_any_pair(node.model)
            if not points or self._is_settled(node):
                break
            refined, *_ = [relaxation.learn(node.model, x) for x in points]
            self._report(node.bound)
            if self._is_settled(node):
                break
            unencoded = violations(node.model, refined) * ~relaxation.encodable
            if unencoded.any() and node.model.objective(refined) < self._incumbent.threshold:
                return split_pair(node.model, int(unencoded.argmax()))
            relaxation.touch(points[0])
            if relaxation.size == size:
                relaxation.wanted |= relaxation.encodable & (violations(node.model, points[0]) > 0)
            needs_precision = relaxation.factor(node.bound) > factor or self._incumbent.allowance() < allowed / 2
            if relaxation.size == size and not needs_precision and answer.status == "solved":
                return self._split_leak(node.model, points[0])
        return []

    def _solve_within_licence(self, node: _Node, factor: float) -> Answer:
        """The perspective cuts are only an aid, so they go if the solver refuses the model that holds them."""
        try:
            return self._solve(node, factor)
        except UnavailableError as error:
            if not self._relaxation.floors:
                raise
            self._relaxation.drop_cuts(error.reason)
            return self._solve(node, factor)

    def _solve(self, node: _Node, factor: float) -> Answer:
        """Solve the node's relaxation, and raise its bound."""
        model = self.largest = self._relaxation.for_solver(node.model, factor)
        ask = partial(
            self._ask,
            model,
            gap=0.3 * self._options.gap,
            absolute_gap=0.3 * factor * self._incumbent.allowance() or 1e-9,
            cutoff=factor * self._cutoff,
            on_bound=lambda bound: self._report(max(bound / factor, node.bound)),
        )
        answer = ask(most_nodes=_most_nodes(model))
        if answer.status == "stalled":
            answer = ask() if self._is_merely_hard(node.model, answer) else replace(answer, status="failed")
        if answer.status in ("unbounded", "failed") and self._ask(_feasibility(model)).status == "infeasible":
            answer = Answer("infeasible")
        if model.squares is None and answer.points and _has_run_off(model, answer.points[0]):
            answer = Answer("unbounded")
        node.bound = max(node.bound, self._cutoff if answer.status == "infeasible" else answer.bound / factor)
        return answer

    def _is_merely_hard(self, model: Model, stalled: Answer) -> bool:
        """A global solve with a bound in sight should go on, unless a few splits or convexity can replace it."""
        if model.squares is not None or stalled.bound < -(_HUGE**2):
            return False
        return not 0 < (~model.pairs.decided).sum() <= _FEW_PAIRS and not self._made_convex(model)

    @property
    def _cutoff(self) -> float:
        """A little above the best value. The solver must find that point again, which tests the solver."""
        best = self._incumbent.best
        return best.value + max(3 * self._incumbent.allowance(1e-6), 1e-5) if best else math.inf

    def _ask(self, model: Model, **settings: Any) -> Answer:
        if (model.variables.lower > model.variables.upper + 1e-7).any():
            return Answer("infeasible")
        model = without_negligible(model)
        request = Request(self._monitor, threads=self._options.threads, presolve=self._presolve, **settings)
        answer = self._backend.solve(model, request)
        self.rounds, self.nodes = self.rounds + 1, self.nodes + answer.nodes
        return answer

    def _report(self, bound: float) -> None:
        best, formulation = self._incumbent.best, self._formulation
        proven = (
            formulation.stated(self._bound(bound))
            if formulation.is_exact and not formulation.is_certified_apart
            else None
        )
        self._monitor.report("rounds", formulation.stated(best.value) if best else None, proven, self.rounds)

    def _follow(self, node: _Node, ray: Ray) -> list[Model]:
        """Cut a ray off by branching on a pair that it violates, or else conclude that the problem is unbounded."""
        model, origin = node.model, ray.origin
        if origin is None:
            answer = self._ask(_feasibility(model.relaxed()))
            if answer.status == "infeasible":
                node.bound = math.inf
            if not answer.points:
                return []
            origin = answer.points[0]
        further = origin + 1e3 * ray.direction
        if (violated := violations(model, further)).any():
            return split_pair(model, int(violated.argmax()))
        piece = _feasibility(with_pattern_of(with_integers_of(model, origin), further))
        if self._incumbent.offer(origin) or self._incumbent.offer(best_point(piece, origin, self._monitor)):
            self.is_unbounded = falls(self._formulation.stated_objective or model.objective, origin, ray.direction)
            return []
        return self._split_leak(model, origin)

    def _made_convex(self, model: Model) -> list[Model]:
        """The pairs that are decided by now may leave a subspace on which the objective is convex."""
        if model.squares is not None:
            return []
        convex = convexified(model, np.ones(len(model.pairs)), "convex", lambda: self._monitor.should_stop)
        return [] if convex.squares is None else [convex]

    def _split_any_pair(self, model: Model) -> list[Model]:
        """Where the solver gives no bound, a smaller piece may fare better."""
        undecided = np.flatnonzero(~model.pairs.decided)
        self._leaks_left -= 1
        if not len(undecided) or self._leaks_left < 0:
            return []
        return split_pair(model, int(undecided[model.pairs.bounded[undecided].argmin()]))

    def _split_leak(self, model: Model, x: Vector) -> list[Model]:
        """The solver's point is better than any true one nearby, so it gains from a violation within tolerance."""
        self._leaks_left -= 1
        variables = model.variables
        x = np.clip(x, variables.lower, variables.upper)
        fractions, violated = abs(x - np.round(x)) * variables.integer, violations(model, x, 1e-12)
        if self._leaks_left < 0 or not (fractions.max() > 1e-14 or violated.any()):
            return []
        if violated.max(initial=0) > fractions.max():
            return split_pair(model, int(violated.argmax()))
        return split_integer(model, x, int(fractions.argmax()))


def _most_nodes(model: Model) -> float:
    """For a convex objective, more than a tree over all discrete choices can hold."""
    if model.squares is None:
        return _SPARE_NODES
    variables = model.variables
    choices = np.log2(np.maximum(variables.upper - variables.lower, 0)[variables.integer] + 1).sum() + len(model.sos1)
    return math.inf if model.objective.is_linear or choices > 20 else _SPARE_NODES + 2 ** (choices + 2)


def _has_run_off(model: Model, x: Vector) -> bool:
    is_open = np.isinf(np.where(x > 0, model.variables.upper, model.variables.lower))
    counts = (model.objective.linear != 0) | (abs(model.objective.hessian).sum(axis=1) > 0)
    return bool((is_open & counts & (abs(x) > _HUGE)).any())


def _feasibility(model: Model) -> Model:
    return model.with_linear_objective(np.zeros(model.width))
