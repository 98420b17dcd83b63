"""The long hunt for wrong answers: `python -m tests.hunt`."""

import json
import logging
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

from tests.hunt import cache
from tests.hunt.habits import HABITS, habits_of, market
from tests.hunt.judge import FAILURES, KINDS, PROVEN, SETTINGS, trial
from tests.hunt.oracle import optimum

LEAST_PROVEN = 0.98


@click.command()
@click.option("--seeds", default=5000, show_default=True, type=click.IntRange(1), help="How many markets.")
@click.option("--first", default=0, show_default=True, type=click.IntRange(0), help="The first seed.")
@click.option("--setting", "settings", multiple=True, type=click.Choice(list(SETTINGS)), help="All, if left out.")
@click.option("--jobs", default=1, show_default=True, type=click.IntRange(1), help="How many processes.")
@click.option("--cache", "store", type=click.Path(dir_okay=False, path_type=Path), help="Keeps markets and optima.")
@click.option("--show", type=click.IntRange(0), metavar="SEED", help="Print this market's JSON, and stop.")
def main(seeds, first, settings, jobs, store, show):
    """Solve seeded tiny markets, and judge each answer by the exact optimum."""
    known = cache.read(store) if store else {}
    if show is not None:
        click.echo(json.dumps(known[show][0] if show in known else market(show), indent=1))
        return
    counts = {setting: {row: Counter() for row in [*HABITS, "all"]} for setting in settings or SETTINGS}
    tasks = [(seed, known.get(seed), list(counts)) for seed in range(first, first + seeds)]
    for seed, problem, best, findings in _run(tasks, jobs):
        if store and seed not in known:
            cache.append(store, seed, problem, best)
        for setting, (kind, reason) in findings.items():
            for row in [*habits_of(problem), "all"]:
                counts[setting][row][kind] += 1
            if kind != PROVEN:
                click.echo(f"seed {seed} ({problem['description']}), {setting}: {kind}: {reason}")
    for setting, rows in counts.items():
        click.echo(f"\n{setting:16}" + "".join(f"{kind:>15}" for kind in KINDS))
        for row, count in rows.items():
            click.echo(f"{row:16}" + "".join(f"{count[kind]:15}" for kind in KINDS))
    if not all(passes(rows["all"]) for rows in counts.values()):
        raise SystemExit(1)


def passes(count):
    return not any(count[kind] for kind in FAILURES) and count[PROVEN] >= LEAST_PROVEN * count.total()


def _run(tasks, jobs):
    if jobs == 1:
        yield from map(_examine, tasks)
        return
    # A forked child would inherit the solvers' thread pools without their threads.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(_examine, tasks, chunksize=5)
    finally:
        pool.shutdown(cancel_futures=True)


def _examine(task):
    seed, known, settings = task
    problem, best = known or (fresh := market(seed), optimum(fresh))
    # Many of these markets have a place that no route reaches, and the warnings would bury the findings.
    logging.disable(logging.WARNING)
    try:
        return seed, problem, best, {setting: trial(problem, best, setting) for setting in settings}
    finally:
        logging.disable(logging.NOTSET)
