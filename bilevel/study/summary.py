"""One line for each setting of each grid: solved counts, shifted geometric means, and mean gaps."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from bilevel.study.findings import Row
from bilevel.study.instances import Instance
from bilevel.study.schedule import Cell, Comparison

SECONDS_SHIFT = 1.0
NODES_SHIFT = 10.0


@dataclass(frozen=True)
class Line:
    """The columns of `summary.csv`. `runs` leaves out the unsupported ones, and so do the means."""

    grid: str
    setting: str
    runs: int
    unsupported: int
    solved: int
    seconds: float | None
    time_ratio: float | None
    nodes: float | None
    root_gap: float | None
    perspective_gap: float | None
    pairs_decided: float | None
    short: int | None
    mean_shortfall: float | None
    worst_shortfall: float | None


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float | None:
    logs = [math.log(value + shift) for value in values]
    return math.exp(fmean(logs)) - shift if logs else None


def rows_by_setting(comparison: Comparison, rows: Mapping[Cell, Row]) -> dict[str, list[Row]]:
    """Only on the instances for which every setting has ended, so that an unfinished study compares like with like."""
    complete = [all(cell in rows for cell in column) for column in zip(*comparison.cells.values(), strict=True)]
    return {
        setting: [rows[cell] for cell, is_complete in zip(cells, complete, strict=True) if is_complete]
        for setting, cells in comparison.cells.items()
    }


def summarise(name: str, table: Mapping[str, Sequence[Row]]) -> list[Line]:
    # Nodes are compared on instances that every setting solved which solved any: a cut-off search has too few.
    solved = [{row.instance for row in rows if row.is_solved} for rows in table.values()]
    common = set.intersection(*(list(filter(None, solved)) or [set()]))
    earlier: list[tuple[str, list[Instance], float | None]] = []
    lines = []
    for setting, listed in table.items():
        rows = [row for row in listed if row.run.status != "unsupported"]
        seconds = shifted_geometric_mean(map(_seconds, rows), SECONDS_SHIFT)
        sample = [row.instance for row in rows]
        solver = rows[0].run.options.solver if rows else "auto"
        earlier.append((solver, sample, seconds))
        reference = next(time for other, same, time in earlier if same == sample and solver in (other, "auto"))
        nodes = (row.statistic("nodes") for row in rows if row.is_solved and row.instance in common)
        short = [row.shortfall for row in rows if row.finding in ("wrong-big-m", "heuristic-short")]
        can_be_short = any(row.run.options.big_m or row.run.options.method == "enumeration" for row in rows)
        lines.append(
            Line(
                name,
                setting,
                runs=len(rows),
                unsupported=len(listed) - len(rows),
                solved=sum(row.is_solved for row in rows),
                seconds=seconds,
                time_ratio=seconds / reference if seconds and reference else None,
                nodes=shifted_geometric_mean(_known(nodes), NODES_SHIFT),
                root_gap=_mean(row.root_gap for row in rows),
                perspective_gap=_perspective_gap(rows),
                pairs_decided=_mean(map(_decided, rows)),
                short=len(short) if can_be_short else None,
                mean_shortfall=_mean(short),
                worst_shortfall=max(_known(short), default=None),
            )
        )
    return lines


def _seconds(row: Row) -> float:
    """A run that timed out, failed, or gave up without the proof that it was after counts as the time limit."""
    run = row.run
    is_done = row.is_solved or (run.is_finished and bool(run.options.big_m or run.options.method == "enumeration"))
    return min(run.seconds if is_done and run.seconds is not None else math.inf, run.options.time_limit or math.inf)


def _perspective_gap(rows: Sequence[Row]) -> float | None:
    """Over the same instances as the root gap, which stands in where no square has a switch."""
    if not _known(row.perspective_gap for row in rows):
        return None
    return _mean(row.root_gap if row.perspective_gap is None else row.perspective_gap for row in rows)


def _decided(row: Row) -> float | None:
    pairs, decided = row.statistic("pairs"), row.statistic("pairs_decided")
    return decided / pairs if pairs and decided is not None else None


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _mean(values: Iterable[float | None]) -> float | None:
    return fmean(known) if (known := _known(values)) else None
