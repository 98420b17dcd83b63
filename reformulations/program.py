"""A bilevel program: one leader, and any number of followers who play Nash."""

from dataclasses import dataclass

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
