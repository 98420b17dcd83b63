from pathlib import Path

import click

from bilevel.cli import flags
from bilevel.cli.delivery import print_json
from bilevel.cli.progress import say
from bilevel.errors import InputError
from bilevel.paper.figure import check_figure_path, draw_figure
from bilevel.reports.text import printable

_DEFAULT_FIGURE = Path("bilevel-figure1.svg")


@click.command()
@flags.as_json
@click.option(
    "--figure", type=flags.PATH, help=f"Where Figure 1 goes: .svg, .png or .pdf.  [default: {_DEFAULT_FIGURE}]"
)
@click.option("--no-figure", is_flag=True, help="Write no file.")
def command(as_json: bool, figure: Path | None, no_figure: bool) -> None:
    """Recompute the tables of Miller, Friesz, Tobin and Kwon (2006), and draw their Figure 1."""
    from bilevel.paper.tables import reproduce
    from bilevel.reports.paper import paper_text
    from bilevel.reports.terminal import terminal_width

    if figure and no_figure:
        raise InputError("--figure and --no-figure contradict each other; leave one out")
    if figure:
        check_figure_path(figure)
    reproduction = reproduce()
    if as_json:
        print_json(reproduction.to_dict())
    else:
        click.echo(paper_text(reproduction, terminal_width()))
    if no_figure:
        return
    try:
        draw_figure(reproduction, figure or _DEFAULT_FIGURE)
    except InputError as error:
        if figure:
            raise
        say(printable(f"Figure 1 is not drawn: {error}. Name a place for it with --figure."))
    else:
        say(printable(f"Figure 1 is in {figure or _DEFAULT_FIGURE}"))
