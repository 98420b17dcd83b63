"""The flags that bring a researcher's own encodings and cuts to a command that takes one set of options."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from bilevel.extensions.plugins import find_plugin


def _load(_context: click.Context, _parameter: click.Parameter, names: tuple[str, ...]) -> None:
    with redirect_stdout(sys.stderr):  # Standard output is for the result.
        for name in names:
            find_plugin(name, Path()).load()


def extensions(function: Callable[..., Any]) -> Callable[..., Any]:
    cuts = click.option("--cuts", multiple=True, metavar="NAME", help="Add a cut that a plugin registers.")
    plugin = click.option(
        "--plugin",
        multiple=True,
        callback=_load,
        expose_value=False,
        metavar="FILE.py|MODULE",
        help="Run this code first, so that it can register encodings and cuts.",
    )
    return plugin(cuts(function))
