"""Studies of reformulation strength: instances × choices, each run in its own process and saved as it ends."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any


def run_study(
    study: str | PathLike[str] | Mapping[str, Any],
    output: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Run or resume a study, given as a TOML file or as what one holds. Returns the rows of `runs.csv`."""
    from bilevel.study.conduct import conduct
    from bilevel.study.design import Study, read_study

    design = Study.from_dict(dict(study)) if isinstance(study, Mapping) else read_study(Path(study))
    outcome = conduct(design, Path(output), jobs=jobs, scheduler=scheduler)
    if outcome.interrupted:
        raise KeyboardInterrupt
    return [row.cells() for row in outcome.rows]
