"""Good plans early: rounding, then add, drop, swap and retime moves, all chosen at once by dynamic programming.

Each stage offers the layouts near the incumbent's. One with no true profit yet is valued by the cuts, less most of
the gap that relaxations have shown. The best path is examined, which corrects the estimates, until it is the incumbent.
"""

import numpy as np

from bilevel.location.decomposition.pair_tree import USUAL_FALL
from bilevel.location.decomposition.period.tasks import Job
from bilevel.location.decomposition.policies import good_path
from bilevel.location.decomposition.stages import Stages
from bilevel.location.decomposition.valuation import Valuation
from reformulations.algebra import Indices, Vector

_MOST_OFFERED = 100
_MOST_SWAPS = 500
_QUANTILES = (0.2, 0.35, 0.5, 0.65, 0.8)


def rounded(stages: Stages, shares: Vector) -> Indices:
    """Layouts near a fractional plan: in each stage, each site at some quantiles of its capacity."""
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
        centre = np.tile(stages.initial, (stages.count, 1)) if valuation.path is None else valuation.path
        known = np.unique(np.vstack([seeds, centre]), axis=0).astype(np.int16)
        layouts, profits = zip(*(self._offer(n, known, centre[n]) for n in range(stages.count)), strict=True)
        paths = good_path(stages, layouts, profits, value + 1e-9 * abs(value) if valuation.incumbent else value)
        if paths is None:
            return []
        trees = [valuation.trees(n, layout) for n, layout in enumerate(paths.layouts)]
        if jobs := (valuation.examine(trees) if valuation.incumbent else []) or valuation.sale_jobs(trees):
            return jobs
        valuation.offer(paths.layouts)  # An earlier search has done all the work.
        return self.jobs(seeds) if valuation.value > value else []

    def _neighbours(self, n: int, layout: Indices) -> Indices:
        """One site changed, or two sites' states exchanged."""
        sites, states = self._stages.sites, self._stages.states
        changed = np.tile(layout, (sites * states, 1))
        changed[np.arange(len(changed)), np.arange(sites).repeat(states)] = np.tile(np.arange(states), sites)
        first, second = np.nonzero(layout[:, None] < layout)
        # Of very many exchanges, those that look best under the cut that is lowest at this layout.
        table = self._valuation.pools[n].lowest(np.eye(states)[layout])[0, 1:].reshape(sites, states)
        gains = self._stages.weights[n] * table + self._prices[n]
        gains -= gains[np.arange(sites), layout, None]
        best = np.argsort(-gains[first, layout[second]] - gains[second, layout[first]], kind="stable")[:_MOST_SWAPS]
        first, second = first[best], second[best]
        swapped, rows = np.tile(layout, (len(first), 1)), np.arange(len(first))
        swapped[rows, first], swapped[rows, second] = layout[second], layout[first]
        return np.vstack([changed, swapped])

    def _offer(self, n: int, known: Indices, centre: Indices) -> tuple[Indices, Vector]:
        """The known layouts and the best of the near ones, with their estimated weighted profits."""
        stages, valuation = self._stages, self._valuation
        near = self._neighbours(n, centre).astype(np.int16)
        known, near = known[stages.are_allowed(n, known)], near[stages.are_allowed(n, near)]
        layouts = np.vstack([known, near])
        estimates = valuation.pools[n].bounds(stages.indicators(layouts))
        if valuation.incumbent:
            here = valuation.trees(n, centre)
            estimates -= USUAL_FALL * ((here.mean(lambda tree: tree.root_bound) + here.upper) / 2 - here.lower)
        for k, layout in enumerate(layouts):
            if (trees := valuation.seen[n].get(layout.tobytes())) and trees.is_relaxed:
                estimates[k] = trees.mean(lambda tree: tree.lower if tree.sale else tree.upper - USUAL_FALL * tree.gap)
        estimates *= stages.weights[n]
        ranks = np.argsort(-(estimates + stages.total(self._prices[n], layouts))[len(known) :], kind="stable")
        kept = np.r_[np.arange(len(known)), len(known) + ranks[:_MOST_OFFERED]]
        return layouts[kept], estimates[kept]
