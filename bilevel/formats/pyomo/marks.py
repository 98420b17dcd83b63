"""Marks blocks as followers. A mark lives on its block, so it survives `clone` and `create_instance`."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bilevel.errors import InputError

_ATTRIBUTE = "_bilevel_follower"


@dataclass(frozen=True)
class Mark:
    variables: tuple[Any, ...]
    duals: tuple[tuple[Any, Any], ...]


def is_block(item: object) -> bool:
    """Whoever holds a Pyomo block has imported Pyomo already."""
    blocks = sys.modules.get("pyomo.core.base.block")
    return blocks is not None and isinstance(item, blocks.Block | blocks.BlockData)


def follower(block: Any, *, variables: Iterable[Any] = (), duals: Mapping[Any, Any] | None = None) -> None:
    """Make a Pyomo block a follower, or each member of an indexed block one.

    A follower optimises the block's objective under the block's constraints. It chooses the variables that are
    declared in the block, and `variables` besides. `duals` maps some of its constraints to variables that are to
    equal their multipliers. Marking a block again replaces its mark.
    """
    if not is_block(block):
        raise InputError(f"a follower is a Pyomo Block, but this is a {type(block).__name__}")
    if not isinstance(duals, Mapping | None):
        raise InputError(f"duals: got a {type(duals).__name__}; give a dictionary from constraints to variables")
    listed, pairs = tuple(_components(variables)), tuple((duals or {}).items())
    if listed and block.is_indexed():
        raise InputError(f'"{block.name}" is several followers; mark each member with its own variables')
    for item in (*listed, *(variable for _, variable in pairs)):
        _require(item, "Var")
    for constraint, _ in pairs:
        _require(constraint, "Constraint")
    setattr(block, _ATTRIBUTE, Mark(listed, pairs))


def mark_of(block: Any) -> Mark | None:
    return getattr(block, _ATTRIBUTE, None) or getattr(block.parent_component(), _ATTRIBUTE, None)


def _components(items: Any) -> Iterator[Any]:
    """Lists and slices are opened. An indexed variable stays whole, since it may still gain members."""
    if isinstance(items, Iterable) and not isinstance(items, str) and not hasattr(type(items), "ctype"):
        for item in items:
            yield from _components(item)
    else:
        yield items


def _require(item: Any, kind: str) -> None:
    if getattr(getattr(item, "ctype", None), "__name__", None) != kind:
        raise InputError(f'"{item}" is a {type(item).__name__}; give a Pyomo {kind}')
