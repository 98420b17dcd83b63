"""Sparse symmetric systems on QDLDL."""

from collections.abc import Callable

import qdldl
from scipy import sparse

from reformulations.algebra import Matrix, Vector


def factorised(matrix: Matrix) -> Callable[[Vector], Vector]:
    """Solves with a matrix that is positive definite, or quasi-definite."""
    return qdldl.Solver(sparse.csc_matrix(sparse.triu(matrix)).sorted_indices(), upper=True).solve
