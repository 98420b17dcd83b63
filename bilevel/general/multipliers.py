"""The followers' multipliers, by name."""

from collections.abc import Iterable
from itertools import count, islice

from bilevel.result import Multipliers
from reformulations.algebra import Vector
from reformulations.program import BilevelProgram


def named_multipliers(program: BilevelProgram, multipliers: Vector) -> dict[str, Multipliers]:
    """`multipliers` holds those of every follower's rows, and then those of every follower's variables."""
    followers, names, values = program.followers, program.variables.names, iter(multipliers.tolist())

    def take(keys: list[str]) -> dict[str, float]:
        return dict(zip(keys, islice(values, len(keys)), strict=True))

    rows = [take(_distinct(follower.rows.names)) for follower in followers]
    bounds = [take([names[k] for k in follower.variables]) for follower in followers]
    return {
        name: Multipliers(constraints=of_rows, bounds=of_bounds)
        for name, of_rows, of_bounds in zip(_distinct(each.name for each in followers), rows, bounds, strict=True)
    }


def _distinct(names: Iterable[str]) -> list[str]:
    """Followers and rows may share a name. A repeat gets a number, so that no multiplier is lost."""
    stated, taken = list(names), dict[str, None]()
    known = set(stated)
    for name in stated:
        if name in taken:
            name = next(each for k in count(2) if (each := f"{name} ({k})") not in known)
        taken[name] = None
        known.add(name)
    return list(taken)
