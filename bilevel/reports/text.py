"""Names and numbers as a reader sees them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import ROUND_UP, Context

# Control characters, line separators, direction overrides and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ROUNDING_NOISE = 1e-10
_NONE = "none"  # such as the price of a market in which nobody sells


def printable(text: str) -> str:
    """The text as typed, but with an escape for each character that would steer a terminal or reorder a line."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def number(value: float | None, digits: int = 7) -> str:
    """With `digits` significant digits, or all that stand before the point."""
    if value is None:
        return _NONE
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value + 0.0:,.{_decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def alike(values: Iterable[float | None], digits: int = 4) -> Callable[[float | None], str]:
    """A format that gives a table's numbers the same decimals, yet shows none as zero that is not."""
    largest = max((abs(value) for value in values if value), default=0.0)
    decimals = _decimals(largest, digits)

    def written(value: float | None) -> str:
        if value is None:
            return _NONE
        if abs(value) <= _ROUNDING_NOISE * largest:
            return "0"
        if not 1e-3 <= largest < 1e15:
            return f"{value:.{digits - 1}e}"
        return f"{value:,.{decimals}f}" if abs(value) >= 10.0 ** (1 - decimals) else number(value, 2)

    return written


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def gap_text(gap: float) -> str:
    """Rounded up, so that it claims no more than was proven."""
    return f"{Context(prec=2, rounding=ROUND_UP).create_decimal(f'{100 * gap:.10g}'):,f}%"


def relative_change(before: float, after: float) -> float | None:
    """None when there was nothing before."""
    if math.isclose(before, after, rel_tol=1e-7):
        return 0.0
    return (after - before) / abs(before) if abs(before) > _ROUNDING_NOISE * abs(after) else None


def signed_percent(share: float | None) -> str:
    if share is None:
        return "n/a"
    return f"{share:+,.1%}" if abs(share) >= 0.0005 else "0.0%"


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.{2 if seconds < 1 else 1 if seconds < 10 else 0}f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """`a, b and c`."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
