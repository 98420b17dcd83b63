"""A bilevel program: one leader, and any number of followers who play Nash."""

from dataclasses import dataclass, replace

from reformulations.algebra import Indices, Pairs, Quadratic, Rows, Variables


@dataclass(frozen=True)
class Dual:
    """Makes `variable` the derivative of a follower's optimal value in the right-hand side of its `row`."""

    row: int
    variable: int


@dataclass(frozen=True)
class Follower:
    """A player who chooses `variables` and takes all others as given.

    The objective and the rows span all of the program's variables. The bounds on the follower's own
    variables are its constraints too.
    """

    name: str
    variables: Indices
    objective: Quadratic
    rows: Rows
    maximise: bool = False
    duals: tuple[Dual, ...] = ()


@dataclass(frozen=True)
class BilevelProgram:
    """The leader chooses every variable that no follower owns, and the best of the followers' equilibria.

    `pairs` are complementarity conditions stated directly, as in an MPEC.
    """

    variables: Variables
    objective: Quadratic
    rows: Rows
    followers: tuple[Follower, ...]
    pairs: Pairs
    maximise: bool = False

    @property
    def integer_followers(self) -> list[Follower]:
        """Those whom KKT conditions do not describe."""
        is_choice = self.variables.integer & (self.variables.lower < self.variables.upper)
        return [follower for follower in self.followers if is_choice[follower.variables].any()]

    def without_integer_followers(self) -> "BilevelProgram":
        """The high-point relaxation: the leader chooses for them, within their rows."""
        if not (whole := self.integer_followers):
            return self
        others = tuple(each for each in self.followers if not any(each is other for other in whole))
        return replace(self, rows=Rows.join([self.rows, *(each.rows for each in whole)]), followers=others)
