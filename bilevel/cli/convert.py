from pathlib import Path

import click

import bilevel
from bilevel.cli import flags
from bilevel.formats.files import check_distinct


@click.command()
@click.argument("source", metavar="IN", type=flags.PATH)
@click.argument("target", metavar="OUT", type=flags.PATH)
@click.option("--explicit-routes", is_flag=True, help="List every route with its costs, in place of costs per length.")
def command(source: Path, target: Path, explicit_routes: bool) -> None:
    """Save the problem IN as OUT: .json, .xlsx, or a folder of CSV files when OUT has no extension."""
    check_distinct(target, source)
    problem = bilevel.load(source)
    if explicit_routes:
        if not isinstance(problem, bilevel.LocationProblem):
            raise bilevel.InputError("a general problem has no routes; drop --explicit-routes", source=str(source))
        problem = problem.with_explicit_routes()
    bilevel.save(problem, target)
