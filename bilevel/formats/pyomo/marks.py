"""Marks blocks as followers. A mark lives on its block, so it survives `clone` and `create_instance`."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bilevel.errors import InputError

_ATTRIBUTE = "_bilevel_follower"
KERNEL_REMEDY = (
    "pyomo.kernel, which is not read; build it with pyomo.environ's ConcreteModel, Block, Var and Constraint"
)


@dataclass(frozen=True)
class Mark:
    variables: tuple[Any, ...]
    duals: tuple[tuple[Any, Any], ...]


def is_block(item: object) -> bool:
    """Whoever holds a Pyomo block has imported Pyomo already. A kernel block counts, to be refused with a remedy."""
    blocks = sys.modules.get("pyomo.core.base.block")
    return blocks is not None and (isinstance(item, blocks.Block | blocks.BlockData) or is_kernel(item))


def is_kernel(item: object) -> bool:
    kernel = sys.modules.get("pyomo.core.kernel.base")
    return kernel is not None and isinstance(item, kernel.ICategorizedObject)


def refuse_kernel(item: object) -> None:
    if is_kernel(item):
        raise InputError(f"got a {type(item).__name__} of {KERNEL_REMEDY}")


def follower(block: Any, *, variables: Iterable[Any] = (), duals: Mapping[Any, Any] | None = None) -> None:
    """Make a Pyomo block a follower, or each member of an indexed block one.

    A follower optimises the block's objective under the block's constraints. It chooses the variables that are
    declared in the block, and `variables` besides. `duals` maps some of its constraints to variables that are to
    equal their multipliers. Marking a block again replaces its mark.
    """
    refuse_kernel(block)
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
    mark = Mark(listed, pairs)
    # The members of a Reference do not know of it, so they would never find a mark there.
    for holder in block.values() if block.is_reference() else [block]:
        setattr(holder, _ATTRIBUTE, mark)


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
    refuse_kernel(item)
    if getattr(getattr(item, "ctype", None), "__name__", None) != kind:
        raise InputError(f'"{item}" is a {type(item).__name__}; give a Pyomo {kind}')
