"""Markets and their optima between runs, one JSON line a seed. Delete the file after changing the habits."""

import json
from fractions import Fraction

from tests.hunt.oracle import Optimum


def read(path):
    """The market and its optimum, by seed."""
    known = {}
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        seed, problem, best = json.loads(line)
        known[seed] = problem, best and Optimum(*map(Fraction, best))
    return known


def append(path, seed, problem, best):
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps([seed, problem, best and list(map(str, best))]) + "\n")
