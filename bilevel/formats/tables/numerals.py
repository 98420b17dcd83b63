"""Numbers that were saved as text, where 1,250 may be one and a quarter."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from bilevel.core.records import show

MARKS = {"point": ".", "comma": ","}

_CURRENCY = re.compile(r"^[$€£¥₹]\s*|\s*[$€£¥₹]$")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    fraction = rf"(?:[{mark}]\d*)?"
    plain = rf"(?:\d+{fraction}|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|(?:{thousands}{lakhs}){fraction})", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark that can explain it."""
    if not text.isascii() or "$" in text:
        # Only full-width forms are folded: NFKC would also turn 10² into 102.
        text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = _CURRENCY.sub("", text).replace("−", "-")
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those texts that read one way only, such as 0,5 and 1,250.75."""
    return {mark for found in map(readings, set(texts)) if len(found) == 1 for mark in found}


def number_in(text: str, marks: Collection[str]) -> float:
    """The value of a text. Where it has two, `marks` must hold exactly one decimal mark."""
    found = readings(text)
    if not found:
        raise ValueError(f"got {show(text)}; give a number alone, without a unit or words")
    if len(set(found.values())) == 1:
        return found.popitem()[1]
    if len(marks) == 1:
        return found[next(iter(marks))]
    small, large = sorted(found.values(), key=abs)
    remedy = f"write {large:.0f} or {small:.4f}" + (
        "" if marks else ", or add the setting decimal_mark: point or comma"
    )
    raise ValueError(f"{show(text)} is ambiguous, as its mark may part thousands or decimals; {remedy}")
