"""The followers' equilibrium by the primal active-set method (Nocedal and Wright, Numerical Optimization, 16.5).

It changes one constraint a step and never raises the game's potential, so unlike Newton's method it cannot cycle.
Between two routes that are nearly tied it moves until one is empty, however small the gain.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bilevel.location.market.crowding import production
from bilevel.location.market.game import ROUNDING, Game
from bilevel.location.market.period import maxima
from reformulations.algebra import Mask, Vector, diagonal

# Just enough curvature to factorise a face on which shipments are not unique.
_PROXIMAL = 1e-14
_REFINEMENTS = 4


def pivot_to_equilibrium(game: Game, own: Vector, start: Vector) -> Vector:
    rivals, plant = game.rivals, game.rivals.route_plant
    shipments, is_full = game.feasible(start)
    is_free, refinements = shipments > 0, 0
    for _ in range(100 + 10 * rivals.routes):  # Far more than it takes; the caller measures the result.
        margins, sizes = game.margins(own, shipments)
        spare = rivals.capacity - rivals.output(shipments)
        step, rents = _newton_step(game, is_free, is_full, margins, spare)
        sizes = np.maximum(sizes, (maxima(plant, sizes * is_free, rivals.plants) * is_full)[plant])
        gains = (margins - rents[plant]) / np.where(sizes > 0, sizes, 1.0)
        if refinements == 0 or (refinements < _REFINEMENTS and (abs(gains[is_free]) > ROUNDING / 8).any()):
            length, route, filled = _ratio_test(shipments, step, spare, rivals.output(step) * ~is_full)
            shipments = np.maximum(shipments + length * step, 0.0)
            refinements = refinements + 1 if route is None and filled is None else 0
            if route is not None:
                shipments[route], is_free[route] = 0.0, False
            elif filled is not None:
                is_full[filled] = True
            continue
        # The best point on this face: leave it by the constraint whose multiplier is most clearly of the wrong sign.
        plant_sizes = maxima(plant, sizes * is_free, rivals.plants)
        losses = np.divide(-rents, plant_sizes, out=np.zeros(rivals.plants), where=plant_sizes > 0)
        gains[is_free | ~game.can_ship] = 0.0
        if max(gains.max(), losses.max()) <= ROUNDING / 2:
            break
        if gains.max() >= losses.max():
            is_free[gains.argmax()] = True
        else:
            is_full[losses.argmax()] = False
        refinements = 0
    return shipments


def _newton_step(game: Game, is_free: Mask, is_full: Mask, margins: Vector, spare: Vector) -> tuple[Vector, Vector]:
    """The step to the potential's minimum on a face, and the rents there."""
    step, rents = np.zeros(len(margins)), np.zeros(len(spare))
    if not len(free := np.flatnonzero(is_free)):
        return step, rents
    units = 1 / np.sqrt(game.curvature[free])
    plant_units = maxima(game.rivals.route_plant[free], units, len(spare))
    full = np.flatnonzero(is_full & (plant_units > 0))
    hessian = diagonal(units) @ game.hessian[free][:, free] @ diagonal(units) + diagonal(np.full(len(free), _PROXIMAL))
    rows = diagonal(1 / plant_units[full]) @ production(game.rivals)[full][:, free] @ diagonal(units)
    system = sparse.block_array([[hessian, rows.T], [rows, None]], format="csc")
    factors, right_side = splu(system), np.r_[margins[free] * units, spare[full] / plant_units[full]]
    solution = factors.solve(right_side)
    solution += factors.solve(right_side - system @ solution)
    step[free], rents[full] = solution[: len(free)] * units, solution[len(free) :] / plant_units[full]
    return step, rents


def _ratio_test(shipments: Vector, step: Vector, spare: Vector, growth: Vector) -> tuple[float, int | None, int | None]:
    """How much of a step can be taken, and the route that it empties or the plant that it fills."""
    room, rate = np.r_[shipments, np.maximum(spare, 0.0)], np.r_[-step, growth]
    lengths = np.divide(room, rate, out=np.full(len(room), np.inf), where=rate > room)
    first = int(lengths.argmin())
    if lengths[first] >= 1:
        return 1.0, None, None
    return (lengths[first], first, None) if first < len(step) else (lengths[first], None, first - len(step))
