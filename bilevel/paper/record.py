"""Printed figures beside computed ones: the format `bilevel-paper/1`."""

from typing import Any, Literal, Self

from pydantic import Field

from bilevel.core.records import Record
from bilevel.paper.printed import Figure

# The decimals that the paper prints.
DECIMALS = {"Profit": 1, "Net profit": 1, "Output": 0}


class Entry(Record):
    row: str
    quantity: str
    printed: Figure
    computed: float | str
    agrees: bool | None = Field(description="the computed figure rounds to the printed one; None if there is none")
    difference: float | None = Field(description="as a share of the printed figure")

    @classmethod
    def of(cls, row: str, quantity: str, printed: Figure, computed: float | str) -> Self:
        agrees = difference = None
        if isinstance(computed, str):
            agrees = computed == printed
        elif printed == "negative":
            agrees = computed < 0
        elif isinstance(printed, int | float):
            agrees = round(computed, DECIMALS[quantity]) == printed
            difference = computed / printed - 1 if printed else None
        return cls(row=row, quantity=quantity, printed=printed, computed=computed, agrees=agrees, difference=difference)


class Table(Record):
    number: int
    title: str
    entries: list[Entry]
    remarks: list[str] = Field(default_factory=list)


class Reproduction(Record):
    format: Literal["bilevel-paper/1"] = "bilevel-paper/1"
    tables: list[Table]
    figure: dict[str, list[Entry]] = Field(description="Figure 1: each firm's profit, by scenario")

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")
