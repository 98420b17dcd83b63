"""What can go wrong, each with the exit status that the command line gives it."""

from dataclasses import dataclass
from typing import Self

Location = tuple[str | int, ...]


class BilevelError(Exception):
    exit_status = 3


@dataclass(frozen=True)
class Mistake:
    """One fault in a user's data: `place` says where in words, `location` as keys into the document."""

    message: str
    place: str = ""
    location: Location = ()

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(BilevelError, ValueError):
    """The data or the options are wrong. Holds every mistake that was found."""

    exit_status = 2
    MOST_SHOWN = 100

    def __init__(self, *mistakes: Mistake | str, source: str = "") -> None:
        super().__init__(*mistakes)
        self.mistakes = tuple(Mistake(each) if isinstance(each, str) else each for each in mistakes)
        self.source = source

    def in_file(self, source: object) -> Self:
        """The same error, naming its file unless it already names one."""
        self.source = self.source or str(source)
        return self

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.mistakes) == 1:
            return f"{prefix}{self.mistakes[0]}"
        lines = [f"{prefix}{len(self.mistakes)} mistakes", *(f"  {each}" for each in self.mistakes[: self.MOST_SHOWN])]
        if len(self.mistakes) > self.MOST_SHOWN:
            lines.append(f"  and {len(self.mistakes) - self.MOST_SHOWN} more")
        return "\n".join(lines)


class UnsupportedError(InputError):
    """A named choice cannot be honoured for this problem or on this machine. The message gives one that can."""


class SolveError(BilevelError):
    """No verified answer could be had."""


class VerificationError(BilevelError):
    """A result contradicts its problem."""
