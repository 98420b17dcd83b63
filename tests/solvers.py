"""Skips for solvers that are not installed, or whose licence has run out."""

import functools

import pytest

import bilevel


@functools.cache
def works(solver):
    try:
        bilevel.solve(bilevel.load("kink"), method="kkt", solver=solver)
    except bilevel.UnsupportedError:
        return False
    return True


def needs(solver):
    return pytest.mark.skipif(not works(solver), reason=f"{solver} is not available")
