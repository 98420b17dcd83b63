"""SVG path data. A point is a complex number, with y running downwards."""

import cmath
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

_BEND = 0.13


def lines(segments: Iterable[tuple[complex, complex]]) -> str:
    return "".join(f"M{_xy(start)}L{_xy(end)}" for start, end in segments)


def wedge(centre: complex, radius: float, share: float) -> str:
    """A slice of a disc, clockwise from the top, in two arcs so that the whole disc can be drawn too."""
    if share < 0.002:
        return ""
    top, *ends = (centre + cmath.rect(radius, math.tau * (part * share - 0.25)) for part in (0.0, 0.5, 1.0))
    return f"M{_xy(centre)}L{_xy(top)}" + "".join(f"A{radius:.1f} {radius:.1f} 0 0 1 {_xy(end)}" for end in ends) + "Z"


def arrow(start: complex, target: complex, short_by: float, width: float) -> str:
    """The outline of an arrow that stops short of its target. It bends, so that opposite flows stay apart."""
    control = _control(start, target)
    heading = _direction(target - control)
    tip = target - short_by * heading
    barb = width / 2 + 2 + 0.25 * width
    neck = tip - min(2 * barb + 1, abs(tip - start) / 2) * heading
    control = _control(start, neck)
    out, mid, into = (0.5j * width * _direction(each) for each in (control - start, neck - start, tip - neck))
    wing = into * 2 * barb / width
    return (
        f"M{_xy(start + out)}Q{_xy(control + mid)} {_xy(neck + into)}L{_xy(neck + wing)} {_xy(tip)} {_xy(neck - wing)} "
        f"{_xy(neck - into)}Q{_xy(control - mid)} {_xy(start - out)}Z"
    )


def course(start: complex, target: complex) -> Points:
    """Points along an arrow, close enough together that no label fits between two."""
    s = np.linspace(0, 1, 2 + int(abs(target - start) / 6))
    return (1 - s) ** 2 * start + 2 * s * (1 - s) * _control(start, target) + s**2 * target


def _control(start: complex, end: complex) -> complex:
    return (start + end) / 2 - 1j * _BEND * (end - start)


def _direction(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
