"""Exact solves of bilevel problems, MPECs and Stackelberg-Nash-Cournot location problems.

The names in `__all__` are the public API.
"""

from bilevel.api import from_pyomo, save, solve, verify
from bilevel.comparison import Comparison, compare
from bilevel.errors import BilevelError, InputError, SolveError, UnsupportedError, VerificationError
from bilevel.examples import example
from bilevel.formats.problems import load
from bilevel.formats.pyomo.marks import follower
from bilevel.formats.results import load_result
from bilevel.general.problem import GeneralProblem
from bilevel.location.data.generate import generate
from bilevel.location.data.problem import (
    Discount,
    Follower,
    Lane,
    Leader,
    Link,
    LocationProblem,
    Market,
    Node,
    Option,
    Plant,
    Route,
    Site,
)
from bilevel.monitor import Progress
from bilevel.options import Options
from bilevel.result import Result

__all__ = [
    "BilevelError",
    "Comparison",
    "Discount",
    "Follower",
    "GeneralProblem",
    "InputError",
    "Lane",
    "Leader",
    "Link",
    "LocationProblem",
    "Market",
    "Node",
    "Option",
    "Options",
    "Plant",
    "Progress",
    "Result",
    "Route",
    "Site",
    "SolveError",
    "UnsupportedError",
    "VerificationError",
    "compare",
    "example",
    "follower",
    "from_pyomo",
    "generate",
    "load",
    "load_result",
    "save",
    "solve",
    "verify",
]
