"""Puts names beside their places so that none covers another name or a symbol."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from bilevel.reports.html.shapes import Points
from bilevel.reports.text import printable

_LONGEST = 28
_ATTEMPTS, _MOST_RETRIED = 8, 200
_DISTANCES = (2.0, 8.0, 16.0, 26.0, 38.0, 52.0)
_DIRECTIONS = ((0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, centre: complex, width: float, height: float) -> "Box":
        x, y = centre.real, centre.imag
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.top + self.bottom) / 2

    def meets(self, other: "Box") -> bool:
        return (
            self.left < other.right and other.left < self.right and self.top < other.bottom and other.top < self.bottom
        )

    def holds(self, other: "Box") -> bool:
        return (
            self.left <= other.left <= other.right <= self.right
            and self.top <= other.top <= other.bottom <= self.bottom
        )

    def count(self, points: Points) -> int:
        x, y = points.real, points.imag
        return int(((self.left < x) & (x < self.right) & (self.top < y) & (y < self.bottom)).sum())

    def nearest(self, point: complex) -> complex:
        return complex(min(max(point.real, self.left), self.right), min(max(point.imag, self.top), self.bottom))


@dataclass(frozen=True)
class Label:
    """`pointer` is a line to the place, for a label that had to stand off."""

    text: str
    box: Box
    at: complex
    anchor: str
    pointer: tuple[complex, complex] | None


def place_labels(symbols: Mapping[str, list[Box]], busy: Points, frame: Box, size: float) -> dict[str, Label]:
    """Each name goes around the first box of its symbols, over as few `busy` points as may be.

    Earlier names choose first, and one that finds no room is left out. Those that were left out, or had to stand
    off, go first in the next attempt.
    """
    order, attempts = list(symbols), []
    for _ in range(_ATTEMPTS if len(order) <= _MOST_RETRIED else 1):
        taken, labels = [box for boxes in symbols.values() for box in boxes], {}
        for name in order:
            if found := _label(name, symbols[name][0], taken, busy, frame, size):
                labels[name] = found
                taken.append(found.box)
        trouble = {name: 100 if name not in labels else bool(labels[name].pointer) for name in order}
        attempts.append((sum(trouble.values()), labels))
        if not any(trouble.values()):
            break
        order.sort(key=trouble.__getitem__, reverse=True)
    return min(attempts, key=lambda attempt: attempt[0])[1]


def place_some_labels(
    symbols: Mapping[str, list[Box]], chosen: Collection[str], busy: Points, frame: Box, size: float
) -> dict[str, Label]:
    """On a crowded map, where a name that stands off would seem to be a neighbour's.

    The chosen names come first, and may cover the others' symbols. The others appear only if they fit close by.
    """
    taken, labels = list[Box](), {}
    others = [name for name in symbols if name not in chosen]
    for names, distances in ((chosen, _DISTANCES), (others, _DISTANCES[:2])):
        taken += [box for name in names for box in symbols[name]]
        for name in names:
            if found := _label(name, symbols[name][0], taken, busy, frame, size, distances):
                labels[name] = found
                taken.append(found.box)
    return labels


def _label(
    name: str,
    own: Box,
    taken: list[Box],
    busy: Points,
    frame: Box,
    size: float,
    distances: Sequence[float] = _DISTANCES,
) -> Label | None:
    text = printable(name)
    text = text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"
    width, height = size * sum(map(_width, text)) + 2, 1.2 * size
    reach_x, reach_y = (own.right - own.left + width) / 2, (own.bottom - own.top + height) / 2
    for distance in distances:
        free = []
        for rank, (across, down) in enumerate(_DIRECTIONS):
            offset = complex(across * (reach_x + distance), down * (reach_y + distance))
            box = Box.around(own.centre + offset, width, height)
            if frame.holds(box) and not any(map(box.meets, taken)):
                free.append((bool(across and down), box.count(busy), rank, across, box))
        if free:
            *_, side, box = min(free)
            x, anchor = {1: (box.left, "start"), 0: (box.centre.real, "middle"), -1: (box.right, "end")}[side]
            pointer = (own.nearest(box.centre), box.nearest(own.centre)) if distance > _DISTANCES[0] else None
            return Label(text, box, complex(x, box.bottom - 0.27 * size), anchor, pointer)
    return None


def _width(character: str) -> float:
    """In ems: a little more than bold Arial takes, since the reader's font is not known."""
    if unicodedata.east_asian_width(character) in "WF" or character in "MWmw@%…":
        return 1.0
    if character in " .,:;'ijlft-I()[]/":
        return 0.35
    return 0.78 if character.isupper() else 0.62
