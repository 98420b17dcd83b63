from pathlib import Path
from typing import Any

import click

import bilevel
from bilevel.cli import flags
from bilevel.cli.plugins import extensions
from bilevel.cli.progress import showing_progress
from bilevel.export import export_model
from bilevel.formats.files import check_distinct


@click.command()
@flags.problem_file
@click.argument("target", metavar="OUT", type=flags.PATH)
@flags.formulation
@extensions
@flags.entrant
@flags.limits
def command(file: Path, target: Path, **options: Any) -> None:
    """Write the single-level model of FILE as OUT: .lp or .mps.

    With --solver highs it is the linearised model, refined by a solve; otherwise it is the exact one.
    """
    check_distinct(target, file)
    problem = bilevel.load(file)
    with showing_progress() as progress:
        comment = export_model(problem, target, progress=progress, **flags.given(options))
    click.echo(f"{comment}\nWritten to {target}.")
