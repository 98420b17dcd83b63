"""Spreads batches of tasks over processes, since the QP solver holds Python's lock.

Workers are plain child interpreters that read pickles from a pipe. Unlike those of `multiprocessing` they never
import the user's script, and they end by themselves when the pipe closes. They start only once a solve has lasted
a moment, and the main process does their share until they are ready, or if they die.
"""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any

from bilevel.location.decomposition.tasks import PeriodSolver, Report, Task

_WORTH_STARTING = 0.2  # seconds of QP work so far
_MOST_WORKERS = 7
_SERVE = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"


class _Worker:
    def __init__(self) -> None:
        # In a session of its own it does not get the terminal's Ctrl-C, which is the main process's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            start_new_session=True,
        )
        self.is_ready = False

    def send(self, message: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):
            self._process.stdin.write(message)
            self._process.stdin.flush()

    def receive(self) -> Any:
        """The reply, or None if the worker has died."""
        assert self._process.stdout
        try:
            reply = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            reply = None
        self.is_ready = reply is not None
        return reply

    def greet(self, solvers: bytes) -> None:
        self.send(pickle.dumps(sys.path) + solvers)
        self.receive()

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError, ValueError), self._process:
            pass


class Workers:
    def __init__(self, solvers: Mapping[int, PeriodSolver], cores: int) -> None:
        self._solvers, self._unstarted = solvers, min(cores - 1, _MOST_WORKERS)
        # Pickled now, before the solvers have built anything that cannot be.
        self._greeting = pickle.dumps(solvers) if self._unstarted else b""
        self._workers: list[_Worker] = []
        self._greeters = ThreadPoolExecutor(max(self._unstarted, 1))
        self._seconds = 0.0
        self.done = 0

    def run(self, tasks: Sequence[Task]) -> list[Report]:
        """Each process gets a stretch of the tasks, so that those of one period share what it has built for them."""
        started = time.perf_counter()
        if self._seconds > _WORTH_STARTING:
            self._start()
        ready = [worker for worker in self._workers if worker.is_ready][: max(len(tasks) - 1, 0)]
        ends = [len(tasks) * k // (len(ready) + 1) for k in range(len(ready) + 1)]
        shares = [tasks[start:end] for start, end in pairwise(ends)]
        for worker, share in zip(ready, shares, strict=True):
            worker.send(pickle.dumps(share))
        own = _solved(self._solvers, tasks[ends[-1] :])
        theirs = [
            worker.receive() or _solved(self._solvers, share) for worker, share in zip(ready, shares, strict=True)
        ]
        self._seconds += time.perf_counter() - started
        self.done += len(tasks)
        return [*chain(*theirs), *own]

    def run_in_turns(self, tasks: Sequence[Task], should_stop: Callable[[], bool]) -> list[Report]:
        """For long tasks: one for each process at a time, and only as many as are begun before `should_stop`."""
        reports: list[Report] = []
        while len(reports) < len(tasks) and not should_stop():
            reports += self.run(tasks[len(reports) :][: 1 + sum(worker.is_ready for worker in self._workers)])
        return reports

    def _start(self) -> None:
        with suppress(OSError):
            for _ in range(self._unstarted):
                self._workers.append(worker := _Worker())
                self._greeters.submit(worker.greet, self._greeting)
        self._unstarted = 0

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._greeters.shutdown()


def _solved(solvers: Mapping[int, PeriodSolver], tasks: Sequence[Task]) -> list[Report]:
    return [solvers[task.period](task) for task in tasks]


def serve() -> None:
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    solvers = pickle.load(requests)
    reports: list[Report] = []
    while True:
        pickle.dump(reports, replies)
        replies.flush()
        reports = _solved(solvers, pickle.load(requests))
