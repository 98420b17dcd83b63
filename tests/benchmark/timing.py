"""Times one whole process, from start-up to its last line of output."""

import json
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Run:
    started: float  # since the epoch
    seconds: float
    megabytes: float  # the peak of the process and its workers together
    result: dict | None  # None if the process gave no result
    was_refused: bool


def timed(command, patience):
    """Run a command that prints a JSON result, and kill it after `patience` seconds."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        started, peak = time.time(), 0
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL)
        while (status := _wait_briefly(process)) is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            if time.time() - started > patience:
                process.kill()
        seconds = time.time() - started
        output.seek(0)
        return Run(started, seconds, peak / 2**20, json.load(output) if status == 0 else None, was_refused=status == 2)


def _wait_briefly(process):
    with suppress(psutil.TimeoutExpired):
        return process.wait(0.1)
    return None
