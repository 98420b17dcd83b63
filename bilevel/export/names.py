"""Names that every reader of LP and MPS files accepts, as close to the users' own as can be."""

import itertools
import re
import unicodedata
from collections.abc import Sequence

_LONGEST = 120
_KEYWORDS = (
    "min|minimi[sz]e|minimum|max|maximi[sz]e|maximum|subject|such|to|that|st|s\\.t\\.?|st\\.|bounds?|free|end|"
    "bin|binary|binaries|gen|generals?|int|integers?|semis?|sos[12]?|s[12]|lazy|user|obj|"
    "name|rows|columns|rhs|rhs_v|ranges?|endata|marker|objsense|objname|quadobj|[qc]c?(matrix|section)|indicators|sets"
)
# A reader would take these for a keyword, or for the start of a number: 2x, e5, inflow, nano.
_MISREAD = re.compile(rf"(?:{_KEYWORDS}|e)$|[\d.,()]|e\d|inf|nan|$", re.IGNORECASE)
_SIGNS = str.maketrans("[]{}", "()()")


def legal_names(names: Sequence[str]) -> tuple[str, ...]:
    """All different. A name that is legal as it stands is kept, whatever the others turn into."""
    cleaned = [_legal(name) for name in names]
    result, taken, reserved = list(cleaned), set(), set(cleaned)
    counters = {name: itertools.count(2) for name in reserved}
    for k in sorted(range(len(names)), key=lambda k: cleaned[k] != names[k]):
        while result[k] in taken or (result[k] != cleaned[k] and result[k] in reserved):
            result[k] = f"{cleaned[k]}_{next(counters[cleaned[k]])}"
        taken.add(result[k])
    return tuple(result)


def _legal(name: str) -> str:
    plain = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name).translate(_SIGNS)))
    plain = re.sub(r"[^A-Za-z0-9_.,()]+", "_", plain)[:_LONGEST]
    return f"_{plain}" if _MISREAD.match(plain) else plain


def _in_ascii(character: str) -> str:
    """Accents go; ø becomes o and λ lamda; a letter with no such name becomes its code point."""
    if character.isascii() or not character.isalnum():
        return "" if unicodedata.combining(character) else character
    if character == "ß":
        return "ss"
    named = re.search(r"(SMALL|CAPITAL) (?:LETTER|LIGATURE) (?:DOTLESS |FINAL )?(\w+)", unicodedata.name(character, ""))
    if named is None:
        return f"u{ord(character):04x}"
    return named[2].lower() if named[1] == "SMALL" else named[2].capitalize()
