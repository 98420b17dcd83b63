"""AUX files, which say what in an MPS file is the follower's: by position (LC, LR) or by name (@VARSBEGIN)."""

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bilevel.core.records import show, suggest
from bilevel.errors import InputError, Mistake

_SYNONYMS = {"@NUMVARS": "N", "@NUMCONSTRS": "M", "@OBJSENSE": "OS"}
_ONE_VALUE = ("N", "M", "LC", "LR", "LO", "OS", "IC", "IB")
_KEYS = (*_ONE_VALUE, *_SYNONYMS, "@VARSBEGIN", "@CONSTRSBEGIN", "@NAME", "@MPS", "@LP")
_SENSES = {"1": False, "MIN": False, "MINIMIZE": False, "MINIMISE": False}
_SENSES |= {"-1": True, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}


@dataclass(frozen=True)
class Token:
    text: str
    line: int

    @property
    def key(self) -> str:
        key = re.sub(r"^@(NUM)?CONST(?:RS|R|S)(BEGIN|END|)$", r"@\1CONSTRS\2", self.text.upper())
        return _SYNONYMS.get(key, key)

    def error(self, message: str) -> InputError:
        return InputError(Mistake(message, f"line {self.line}"))

    def number(self) -> float:
        try:
            if math.isfinite(value := float(self.text)):
                return value
        except ValueError:
            pass
        raise self.error(f"got {show(self.text)}; give a number such as -1.5")


@dataclass
class Auxiliary:
    """The follower's columns and rows as they are written, and its cost for each of those columns."""

    columns: list[Token] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    rows: list[Token] = field(default_factory=list)
    maximise: bool = False
    by_name: bool = False
    name: str = ""
    model_file: str = ""
    interdiction_costs: list[float] = field(default_factory=list)
    budget: float | None = None

    def resolve(self, tokens: Sequence[Token], names: Sequence[str], kind: str) -> list[str]:
        """The names that the tokens stand for. Whole numbers are positions, unless the list is one of names."""
        known, found = set(names), dict[str, None]()
        has_names = self.by_name or not all(_is_whole(token.text) for token in tokens)
        for token in tokens:
            if has_names and token.text in known:
                name = token.text
            elif self.by_name or not _is_whole(token.text):
                raise token.error(f"the model has no {kind} {show(token.text)}; {suggest(token.text, names)}")
            elif 0 <= int(token.text) < len(names):
                name = names[int(token.text)]
            else:
                rule = f"count from 0 to {len(names) - 1}{', without the objective' if kind == 'row' else ''}"
                raise token.error(f"the model has no {kind} {token.text}; {rule}")
            if name in found:
                raise token.error(f"the {kind} {show(name)} is listed twice; list it once")
            found[name] = None
        return list(found)


def parse_auxiliary(text: str) -> Auxiliary:
    tokens = deque(Token(word, k) for k, line in enumerate(text.splitlines(), 1) for word in line.split())
    auxiliary, settings = Auxiliary(), dict[str, Token]()
    while tokens:
        token = tokens.popleft()
        if token.key in _ONE_VALUE:
            if not tokens:
                raise token.error(f"{token.text} has no value; add it")
            _take_value(auxiliary, settings, token, tokens.popleft())
        elif token.key in ("@VARSBEGIN", "@CONSTRSBEGIN"):
            _take_list(auxiliary, token, list(_section(tokens, token.key.replace("BEGIN", "END"))))
        elif token.key == "@NAME":
            auxiliary.name = " ".join(word.text for word in _section(tokens))
        elif token.key in ("@MPS", "@LP"):
            auxiliary.model_file = " ".join(word.text for word in _section(tokens))
        else:
            raise token.error(f"{show(token.text)} is not a key of an AUX file; {suggest(token.text, _KEYS)}")
    _check_counts(auxiliary, settings)
    return auxiliary


def _is_whole(text: str) -> bool:
    return re.fullmatch(r"[+-]?[0-9]{1,18}", text) is not None


def _section(tokens: deque[Token], end: str = "") -> Iterator[Token]:
    """The tokens up to the closing tag. Older files have none, and then the next key ends the section."""
    tag = next((token.key for token in tokens if token.text.startswith("@")), None)
    while tokens and not tokens[0].text.startswith("@"):
        if tag != end and tokens[0].text in _ONE_VALUE:
            return
        yield tokens.popleft()
    if tag == end:
        tokens.popleft()


def _take_value(auxiliary: Auxiliary, settings: dict[str, Token], key: Token, value: Token) -> None:
    if key.key in ("LO", "IC"):
        (auxiliary.costs if key.key == "LO" else auxiliary.interdiction_costs).append(value.number())
    elif key.key in ("LC", "LR"):
        (auxiliary.columns if key.key == "LC" else auxiliary.rows).append(value)
    elif settings.setdefault(key.key, value) is not value:
        raise key.error(f"{key.text} is given twice; an AUX file describes one follower")
    elif key.key == "IB":
        auxiliary.budget = value.number()
    elif key.key == "OS":
        sense = re.sub(r"^\+|\.0*$", "", value.text.upper())
        if sense not in _SENSES:
            raise value.error(f"the follower's sense is {show(value.text)}; give 1 to minimise or -1 to maximise")
        auxiliary.maximise = _SENSES[sense]


def _take_list(auxiliary: Auxiliary, tag: Token, items: list[Token]) -> None:
    auxiliary.by_name = True
    if tag.key == "@CONSTRSBEGIN":
        auxiliary.rows += items
        return
    auxiliary.columns += items[::2]
    auxiliary.costs += [item.number() for item in items[1::2]]
    if len(items) % 2:
        raise items[-1].error(f"{show(items[-1].text)} has no coefficient; add it, even if it is 0")


def _check_counts(auxiliary: Auxiliary, settings: dict[str, Token]) -> None:
    for key, tag, items, kind in (
        ("N", "@NUMVARS", auxiliary.columns, "columns"),
        ("M", "@NUMCONSTRS", auxiliary.rows, "rows"),
    ):
        if (count := settings.get(key)) is None:
            raise InputError(f"the number of the follower's {kind} is missing; add {key} or {tag}")
        if count.number() != len(items):
            raise count.error(f"the follower has {count.text} {kind}, but the file lists {len(items)}; make them agree")
    if bool(auxiliary.interdiction_costs) != (auxiliary.budget is not None):
        raise InputError(
            "an interdiction problem needs both an IC for each column and the budget IB; add what is missing"
        )
    if len(auxiliary.costs) != len(auxiliary.columns):
        raise InputError(f"has {len(auxiliary.costs)} LO for {len(auxiliary.columns)} LC; give one LO for each LC")
