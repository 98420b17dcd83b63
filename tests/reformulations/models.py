"""KKT models of small problems, and points that satisfy them."""

import itertools

import numpy as np
from scipy.optimize import linprog

from bilevel import GeneralProblem
from bilevel.general.program import general_program
from reformulations.kkt import kkt_model


def program_of(document):
    return general_program(GeneralProblem.from_dict(document))


def model_of(document):
    return kkt_model(program_of(document))


def feasible_points(model, seed=0):
    """A random vertex of every pattern that has one within a box. Bounds on the pairs are not used."""
    random, pairs, rows = np.random.default_rng(seed), model.pairs, model.rows
    sides = np.vstack([pairs.left.matrix.toarray(), pairs.right.matrix.toarray()])
    offsets, matrix = np.r_[pairs.left.offset, pairs.right.offset], rows.matrix.toarray()
    normals, limits = np.vstack([-sides, matrix, -matrix]), np.r_[offsets, rows.upper, -rows.lower]
    box = np.clip(np.c_[model.variables.lower, model.variables.upper], -1e3, 1e3)
    for pattern in itertools.product([True, False], repeat=len(pairs)):
        zero, finite = np.r_[pattern, np.logical_not(pattern)].astype(bool), np.isfinite(limits)
        cost = random.normal(size=model.width)
        found = linprog(cost, normals[finite], limits[finite], sides[zero], -offsets[zero], box)
        if found.success:
            yield found.x
