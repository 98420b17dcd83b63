"""What each site could earn by itself, if a unit delivered on each route were worth a given margin."""

import numpy as np

from bilevel.location.market.period import Supply
from reformulations.algebra import Vector

_BISECTIONS = 48


def site_values(leader: Supply, limits: Vector, margins: Vector, capacities: Vector) -> Vector:
    """By site and state, an upper bound on the most that margins·x less quadratic costs can be, with x ≤ limits.

    Charging any m ≥ 0 a unit between the plant and its routes splits the problem into closed forms whose sum is
    an upper bound. Bisection finds the m that clears the plant's output, where that bound is exact.
    """
    useful = np.flatnonzero(margins > 0)
    sites, states = capacities.shape
    cell = (leader.route_plant[useful, None] * states + np.arange(states)).ravel()
    margin, curvature, limit = (np.repeat(each[useful], states) for each in (margins, leader.route_quadratic, limits))
    capacity, plant_curvature = capacities.ravel(), np.repeat(leader.plant_quadratic, states)
    route_response, plant_response = (1 / np.maximum(each, 1e-100) for each in (curvature, plant_curvature))

    def shipped(charge: Vector) -> Vector:
        return np.clip((margin - charge[cell]) * route_response, 0, limit)

    def made(charge: Vector) -> Vector:
        return np.minimum(charge * plant_response, capacity)

    charge, step = np.zeros(sites * states), margin.max(initial=0.0)
    for _ in range(_BISECTIONS):
        step /= 2
        trial = charge + step
        charge = np.where(np.bincount(cell, shipped(trial), len(charge)) > made(trial), trial, charge)
    x, q = shipped(charge), made(charge)
    routes = np.bincount(cell, (margin - charge[cell] - curvature * x / 2) * x, len(charge))
    return np.where(capacities > 0, (routes + (charge - plant_curvature * q / 2) * q).reshape(sites, states), 0.0)
