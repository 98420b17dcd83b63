from pathlib import Path
from typing import Any

import click

import bilevel
from bilevel.cli import INTERRUPTED, flags
from bilevel.cli.progress import showing_progress
from bilevel.formats.files import check_writable
from bilevel.formats.json_file import json_text


@click.command()
@flags.problem_file
@flags.formulation
@flags.entrant
@flags.limits
@flags.as_json
@click.option("--output", type=flags.PATH, help="Save the result.")
def command(file: Path, as_json: bool, output: Path | None, **options: Any) -> None:
    """Solve FILE, or a shipped example such as paper-model5."""
    problem = bilevel.load(file)
    if output:
        check_writable(output)
    with showing_progress() as progress:
        result = bilevel.solve(problem, progress=progress, **flags.given(options))
    click.echo(json_text(result.to_dict()))
    if output:
        bilevel.save(result, output)
    if result.interrupted:
        raise SystemExit(INTERRUPTED)
    if result.status == "unknown":
        raise bilevel.SolveError("no verified point was found; allow more time or try another --solver")
