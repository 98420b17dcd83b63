from pathlib import Path

import click

import bilevel
from bilevel.cli import flags


@click.command()
@click.argument("source", metavar="IN", type=flags.PATH)
@click.argument("target", metavar="OUT", type=flags.PATH)
def command(source: Path, target: Path) -> None:
    """Save the problem IN as OUT: .json, .xlsx, or a folder of CSV files when OUT has no extension."""
    bilevel.save(bilevel.load(source), target)
