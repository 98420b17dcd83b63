from pathlib import Path
from typing import Any, get_args

import click

import bilevel
from bilevel.cli import flags
from bilevel.formats.json_file import json_text
from bilevel.location.data.numbers import CurveName


@click.command()
@click.option("--markets", type=int, default=8, show_default=True, help="The other sizes grow with it unless given.")
@click.option("--followers", type=int, help="Rival firms.")
@click.option("--plants", type=int, help="Plants of each rival.")
@click.option("--sites", type=int, help="Candidate sites, with three options each.")
@click.option("--periods", type=int)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--capacities/--no-capacities", default=True, help="Limit the rivals' plants.  [default: limit]")
@click.option("--linear-costs", is_flag=True, help="Leave out every quadratic cost.")
@click.option("--congestion", is_flag=True, help="Congest the lanes out of the candidate sites.")
@click.option("--geography", is_flag=True, help="Clustered cities, freight by distance, and few sites that pay.")
@click.option("--curve", type=click.Choice(get_args(CurveName)), help="State demand by a point and its elasticity.")
@click.option("--elasticity", type=float, default=1.3, show_default=True, help="For --curve.")
@click.option("--power", type=float, help="Production costs with this exponent, in place of quadratic ones.")
@click.option("--scale-economies", is_flag=True, help="Make a unit dearer in the small plants.")
@click.option("--volume-discounts", is_flag=True, help="Give the leader two of them.")
@click.option("--investments", is_flag=True, help="Turn most of each fixed cost into an investment with a lead time.")
@click.option("--scenarios", type=int, help="This many futures of demand.")
@click.option("--revealed", type=int, metavar="PERIOD", help="The first period whose orders may depend on them.")
@click.option("--output", type=flags.PATH, help="Save the problem instead of printing it.")
def command(output: Path | None, **sizes: Any) -> None:
    """Make a seeded random location problem."""
    problem = bilevel.generate(**sizes)
    if output:
        bilevel.save(problem, output)
    else:
        click.echo(json_text(problem.to_dict()))
