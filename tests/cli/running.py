"""Runs the command in this process, or in one of its own where streams and signals matter."""

import os
import subprocess
import sys

from click.testing import CliRunner

import bilevel
from bilevel.cli import main

COMMAND = [sys.executable, "-m", "bilevel"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run_apart(*arguments, **environment):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, env=os.environ | environment)


def saved(problem, folder):
    bilevel.save(problem, folder / "problem.json")
    return folder / "problem.json"
