"""The kinds of number in a location problem. Most are one value, or a list with one value a period."""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal, cast

from pydantic import BeforeValidator, PlainValidator

from bilevel.core.records import show
from bilevel.errors import InputError, Mistake

_Kind = Literal["any", "positive", "non-negative", "limit"]

# Far beyond any currency, and small enough that products of the data cannot overflow.
LARGEST = 1e30


def _checked(value: Any, kind: _Kind, expected: str = "a number") -> float | None:
    if kind == "limit" and value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"got {show(value)}; give {expected}")
    if not -LARGEST <= cast(float, value) <= LARGEST:
        remedy = ", or leave it out for no limit" if kind == "limit" else ""
        raise ValueError(f"got {show(value)}; give a finite number below {LARGEST:g} in size{remedy}")
    number = float(value)
    if kind == "positive" and number < 1 / LARGEST:
        raise ValueError(f"got {show(value)}; give a positive number")
    if kind != "any" and number < 0:
        raise ValueError(f"got {show(value)}; give a number that is not negative")
    return number


def _per_period(value: Any, kind: _Kind) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) or not isinstance(value, Sequence):
        return _checked(value, kind, "a number, or a list with one number a period")
    numbers, mistakes = [], []
    for period, each in enumerate(value):
        try:
            numbers.append(_checked(each, kind))
        except ValueError as error:
            mistakes.append(Mistake(str(error), location=(period,)))
    if mistakes:
        raise InputError(*mistakes)
    return tuple(numbers)


def _rate(value: Any) -> Any:
    return None if value is None else _per_period(value, "non-negative")


def _whole(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise ValueError(f"got {show(value)}; give a whole number")
    return int(cast(float, value))


Count = Annotated[int, BeforeValidator(_whole)]
Scalar = Annotated[float, BeforeValidator(partial(_checked, kind="any"))]
Length = Annotated[float, BeforeValidator(partial(_checked, kind="non-negative"))]
Number = Annotated[float | Sequence[float], PlainValidator(partial(_per_period, kind="any"))]
Positive = Annotated[float | Sequence[float], PlainValidator(partial(_per_period, kind="positive"))]
NonNegative = Annotated[float | Sequence[float], PlainValidator(partial(_per_period, kind="non-negative"))]
Limit = Annotated[float | Sequence[float | None] | None, PlainValidator(partial(_per_period, kind="limit"))]
Rate = Annotated[float | Sequence[float] | None, PlainValidator(_rate)]


def at(value: float | Sequence[float | None] | None, period: int) -> float:
    """The value in one period, counted from 0. No limit is infinity."""
    number = value if value is None or isinstance(value, float | int) else value[period]
    return math.inf if number is None else number
