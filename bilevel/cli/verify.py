from pathlib import Path

import click

import bilevel
from bilevel.cli import flags


@click.command()
@flags.problem_file
@click.argument("saved", metavar="RESULT.json", type=flags.PATH)
def command(file: Path, saved: Path) -> None:
    """Check a saved result against the problem in FILE."""
    problem, result = bilevel.load(file), bilevel.load_result(saved)
    try:
        bilevel.verify(problem, result)
    except bilevel.VerificationError as error:
        raise bilevel.VerificationError(f"{saved} is rejected: {error}") from None
    click.echo(f"Verified: all rules hold, the followers are in equilibrium, the objective is {result.objective:.10g}.")
    if result.bound is not None:
        click.echo("The bound agrees with the objective and the gap; only a new solve can prove it again.")
