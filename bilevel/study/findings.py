"""Sets each run against the others on its instance: gaps to the best point, and claims that cannot all be true."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bilevel.core.gap import allowance
from bilevel.reports.text import number
from bilevel.study.instances import Instance
from bilevel.study.run import Run
from bilevel.study.schedule import Cell
from bilevel.study.settings import CHOICES, label

Finding = Literal["", "disagreement", "wrong-big-m", "heuristic-short"]

_STATISTICS = (
    *("variables", "integers", "rows", "pairs", "pairs_decided", "pairs_encoded", "tangents", "rounds", "nodes"),
    *("branchings", "build_seconds", "solve_seconds"),
)


@dataclass(frozen=True)
class Row:
    """The gaps and the shortfall are shares of the instance's best objective; the gaps need that to be proven."""

    instance: Instance
    run: Run
    root_gap: float | None
    perspective_gap: float | None
    shortfall: float | None
    finding: Finding
    explanation: str

    @property
    def is_solved(self) -> bool:
        return self.run.is_solved and not self.finding

    @property
    def weight(self) -> float | None:
        return self.statistic("weight") if "weight" in self.run.statistics else self.run.options.weight

    def statistic(self, name: str) -> float | None:
        value = self.run.statistics.get(name)
        return None if isinstance(value, str) else value

    def cells(self) -> dict[str, Any]:
        """The columns of `runs.csv`."""
        run, options = self.run, self.run.options
        choices = {name: getattr(options, name) for name in CHOICES} | {"weight": self.weight}
        return {
            "instance": self.instance.name,
            "seed": self.instance.seed,
            "setting": label(options),
            **{name: getattr(run, name) for name in ("status", "objective", "bound", "gap", "root_bound")},
            "root_gap": self.root_gap,
            "perspective_bound": run.perspective_bound,
            "perspective_gap": self.perspective_gap,
            "shortfall": self.shortfall,
            "finding": self.finding,
            **{
                "objective_form" if name == "objective" else name: "+".join(value) if type(value) is tuple else value
                for name, value in choices.items()
            },
            "method_used": run.method,
            "solver_used": run.solver,
            **{name: self.statistic(name) for name in _STATISTICS},
            "seconds": run.seconds,
            "peak_megabytes": run.peak_megabytes,
            "time_limit": options.time_limit,
            "threads": options.threads,
            "message": " ".join(filter(None, [self.explanation, run.message])),
            "versions": ", ".join(f"{package} {version}" for package, version in run.versions.items()),
            "hardware": run.hardware,
            "key": run.key,
        }


def judged(runs: Mapping[Cell, Run]) -> dict[Cell, Row]:
    groups: dict[Instance, list[Run]] = {}
    for (instance, _), run in runs.items():
        groups.setdefault(instance, []).append(run)
    juries = {instance: _Jury(instance, group) for instance, group in groups.items()}
    return {cell: juries[cell[0]].row(run) for cell, run in runs.items()}


class _Jury:
    """Every objective is verified, so the best of them is a fact that each bound and verdict must respect."""

    def __init__(self, instance: Instance, runs: Sequence[Run]) -> None:
        self._instance, self._sign = instance, 1 if instance.maximise else -1
        points = [(run.objective, run) for run in runs if run.objective is not None]
        self._best = max(points, key=lambda point: self._sign * point[0], default=None)
        self._unbounded = next((run for run in runs if run.status == "unbounded"), None)
        self._is_proven = any(run.status == "optimal" and not self._refutation(run) for run in runs)

    def row(self, run: Run) -> Row:
        root_gap, perspective_gap = (
            self._share(bound, self._sign) if self._is_proven else None
            for bound in (run.root_bound, run.perspective_bound)
        )
        shortfall = self._share(run.objective, -self._sign)
        return Row(self._instance, run, root_gap, perspective_gap, shortfall, *self._finding(run, shortfall))

    def _share(self, value: float | None, sign: int) -> float | None:
        """How far a value lies from the best objective, unless that is zero."""
        if value is None or self._best is None or abs(best := self._best[0]) <= allowance(0, 0, self._instance.scale):
            return None
        return sign * (value - best) / abs(best) + 0.0

    def _finding(self, run: Run, shortfall: float | None) -> tuple[Finding, str]:
        if refutation := self._refutation(run):
            return "disagreement", refutation
        is_constant, is_heuristic = run.options.big_m is not None, run.options.method == "enumeration"
        if run.is_solved or not run.is_finished or self._best is None or not (is_constant or is_heuristic):
            return "", ""
        if run.objective is not None and not self._is_beaten(run.objective, run):
            return "", ""
        found = "no point" if run.objective is None else f"{run.objective:.10g}"
        loss = f": {number(100 * shortfall, 3)}% short" if shortfall else ""
        text = f"It ends with {found}, but {self._witness()}{loss}."
        return "wrong-big-m" if is_constant else "heuristic-short", text

    def _refutation(self, run: Run) -> str:
        if self._unbounded and (run.bound is not None or run.status == "infeasible"):
            return f"It proves a bound, but [{label(self._unbounded.options)}] finds the problem unbounded."
        if self._best is None:
            return ""
        if run.status == "infeasible":
            return f"It says infeasible, but {self._witness()}."
        for name, bound in (
            ("bound", run.bound),
            ("root bound", run.root_bound),
            ("root bound", run.perspective_bound),
        ):
            if bound is not None and self._is_beaten(bound, run):
                return f"Its {name} is {bound:.10g}, but {self._witness()}."
        return ""

    def _is_beaten(self, value: float, run: Run) -> bool:
        assert self._best is not None
        best = self._best[0]
        return self._sign * (best - value) > allowance(best, max(run.options.gap, 1e-6), self._instance.scale)

    def _witness(self) -> str:
        assert self._best is not None
        return f"[{label(self._best[1].options)}] has a verified {self._best[0]:.10g}"
