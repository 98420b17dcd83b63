"""Good plans early: rounding, then add, drop, swap and retime moves, all chosen at once by dynamic programming.

Each period offers the layouts near the incumbent's. One with no true profit yet is valued by the cuts, less most of
the gap that relaxations have shown. The best path is examined, which corrects the estimates, until it is the incumbent.
"""

import numpy as np

from bilevel.location.decomposition.pair_tree import USUAL_FALL
from bilevel.location.decomposition.paths import best_paths
from bilevel.location.decomposition.period.tasks import Job
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.valuation import Valuation
from reformulations.algebra import Indices, Vector

_MOST_OFFERED = 100
_MOST_SWAPS = 500
_QUANTILES = (0.2, 0.35, 0.5, 0.65, 0.8)


def rounded(stages: Stages, shares: Vector) -> Indices:
    """Layouts near a fractional plan: in each period, each site at some quantiles of its capacity."""
    order = np.argsort(stages.capacity, axis=2, kind="stable")
    below = np.take_along_axis(shares, order, axis=2).cumsum(axis=2)
    layouts = [np.take_along_axis(order, (below >= q).argmax(axis=2)[..., None], axis=2)[..., 0] for q in _QUANTILES]
    return np.vstack(layouts)


class LocalSearch:
    def __init__(self, stages: Stages, valuation: Valuation, prices: Vector) -> None:
        self._stages, self._valuation, self._prices = stages, valuation, prices

    def jobs(self, seeds: Indices) -> list[Job]:
        """The next step in valuing the most promising path; none at a local optimum. `seeds` are offered too."""
        stages, valuation, value = self._stages, self._valuation, self._valuation.value
        incumbent = valuation.incumbent
        centre = stages.merged(incumbent.plan) if incumbent else np.tile(stages.initial, (stages.periods, 1))
        known = np.unique(np.vstack([seeds, centre]), axis=0).astype(np.int16)
        offers = [self._offer(t, known, centre[t]) for t in range(stages.periods)]
        paths = best_paths(stages, [layouts for layouts, _ in offers], [profits for _, profits in offers])
        if paths.value <= (value + 1e-9 * abs(value) if incumbent else value):
            return []
        path = [layouts[k] for (layouts, _), k in zip(offers, paths.best, strict=True)]
        trees = {valuation.tree(t, layout): (t, layout) for t, layout in enumerate(path)}
        if incumbent and (jobs := [job for t, layout in trees.values() for job in valuation.examine(t, layout)]):
            return jobs
        return [job for tree, (t, _) in trees.items() for job in tree.sale_jobs(valuation.start(t))]

    def _neighbours(self, t: int, layout: Indices) -> Indices:
        """One site changed, or two sites' states exchanged."""
        sites, states = self._stages.sites, self._stages.states
        changed = np.tile(layout, (sites * states, 1))
        changed[np.arange(len(changed)), np.arange(sites).repeat(states)] = np.tile(np.arange(states), sites)
        first, second = np.nonzero(layout[:, None] < layout)
        # Of very many exchanges, those that look best under the cut that is lowest at this layout.
        pool = self._valuation.pools[t]
        table = pool.rows()[pool.values(np.eye(states)[layout]).argmin(), 1:].reshape(sites, states)
        gains = self._stages.discounts[t] * table + self._prices[t]
        gains -= gains[np.arange(sites), layout, None]
        best = np.argsort(-gains[first, layout[second]] - gains[second, layout[first]], kind="stable")[:_MOST_SWAPS]
        first, second = first[best], second[best]
        swapped, rows = np.tile(layout, (len(first), 1)), np.arange(len(first))
        swapped[rows, first], swapped[rows, second] = layout[second], layout[first]
        return np.vstack([changed, swapped])

    def _offer(self, t: int, known: Indices, centre: Indices) -> tuple[Indices, Vector]:
        """The known layouts and the best of the near ones, with their estimated discounted profits."""
        stages, valuation = self._stages, self._valuation
        near = self._neighbours(t, centre).astype(np.int16)
        known, near = known[stages.are_allowed(t, known)], near[stages.are_allowed(t, near)]
        layouts = np.vstack([known, near])
        estimates = valuation.pools[t].bounds(stages.indicators(layouts))
        if valuation.incumbent and (here := valuation.tree(t, centre)).sale:
            estimates -= USUAL_FALL * ((here.root_bound + here.upper) / 2 - here.lower)
        trees = valuation.seen[t]
        for k, layout in enumerate(layouts):
            if (tree := trees.get(layout.tobytes())) and tree.nodes:
                estimates[k] = tree.lower if tree.sale else tree.upper - USUAL_FALL * tree.gap
        estimates *= stages.discounts[t]
        ranks = np.argsort(-(estimates + stages.total(self._prices[t], layouts))[len(known) :], kind="stable")
        kept = np.r_[np.arange(len(known)), len(known) + ranks[:_MOST_OFFERED]]
        return layouts[kept], estimates[kept]
