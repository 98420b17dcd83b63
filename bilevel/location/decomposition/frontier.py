"""The open nodes of the search over plans, in bounded memory."""

import heapq
import itertools
import math
from collections.abc import Sequence

import numpy as np

from reformulations.algebra import Mask, Vector

_MOST_QUEUED = 100_000


class Node:
    """A set of plans with the master's proposal for it, stored small."""

    __slots__ = ("_permitted", "_shape", "_shares", "_used", "bound", "version")

    def __init__(self, bound: float, permitted: Mask, shares: Vector, version: int) -> None:
        self.bound, self.version = bound, version  # the version of the cut pools that the proposal saw
        self._shape, self._permitted = permitted.shape, np.packbits(permitted)
        self._used = np.flatnonzero(shares > 1e-9).astype(np.int32)
        self._shares = shares.flat[self._used]

    @property
    def permitted(self) -> Mask:
        return np.unpackbits(self._permitted, count=math.prod(self._shape)).reshape(self._shape) > 0

    @property
    def shares(self) -> Vector:
        shares = np.zeros(self._shape)
        shares.flat[self._used] = self._shares
        return shares


class Frontier:
    """Gives the best bound first. During a dive, or while the queue is full, it gives the newest node first."""

    def __init__(self) -> None:
        self._queue: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._numbers = itertools.count()
        self.is_diving = False

    @property
    def bound(self) -> float:
        return max([-self._queue[0][0] if self._queue else -math.inf, *(node.bound for node in self._stack)])

    def add(self, nodes: Sequence[Node]) -> None:
        self._stack += sorted(nodes, key=lambda node: node.bound)
        self.is_diving &= bool(nodes)
        if not self.is_diving and len(self._queue) < _MOST_QUEUED:
            while self._stack:
                node = self._stack.pop()
                heapq.heappush(self._queue, (-node.bound, next(self._numbers), node))

    def take(self) -> Node:
        return self._stack.pop() if self._stack else heapq.heappop(self._queue)[2]
