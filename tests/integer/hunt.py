"""Seeded problems with integer followers against enumeration: `make hunt`."""

import collections
import itertools
import logging
import sys
from concurrent.futures import ProcessPoolExecutor

import click

from tests.general.hunt import finding
from tests.integer.enumeration import KINDS, enumerated, tiny_problem


def judged(case):
    logging.disable(logging.WARNING)
    problem = tiny_problem(*case)
    return finding(problem, "auto", *enumerated(problem))


@click.command()
@click.option("--seeds", default=300)
@click.option("--jobs", default=2)
def main(seeds, jobs):
    cases = list(itertools.product(KINDS, range(seeds)))
    with ProcessPoolExecutor(jobs) as pool:
        found = dict(zip(cases, pool.map(judged, cases, chunksize=20), strict=True))
    print(dict(collections.Counter(found.values())), {case: each for case, each in found.items() if each != "proven"})
    sys.exit("wrong" in found.values())


if __name__ == "__main__":
    main()
