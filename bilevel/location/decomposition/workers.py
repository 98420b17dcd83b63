"""Spreads batches of tasks over processes, since the QP solver holds Python's lock.

Workers are plain child interpreters that read pickles from a pipe. Unlike `multiprocessing` they never import
the user's script, and they end by themselves when the pipe closes. They start only once a solve has lasted a
while, and the main process does their share until they are ready, or if they die.
"""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from bilevel.location.decomposition.tasks import PeriodSolver, Report, Task

_WORTH_STARTING = 0.3  # seconds of QP work so far
_MOST_WORKERS = 7
_SERVE = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {0} import serve; serve()"


class _Worker:
    def __init__(self) -> None:
        # In a session of its own it does not get the terminal's Ctrl-C, which is the main process's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVE.format(__name__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            start_new_session=True,
        )
        self.is_ready = False

    def ask(self, *messages: Any) -> Any:
        """The reply, or None if the worker has died."""
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(
                b"".join(message if isinstance(message, bytes) else pickle.dumps(message) for message in messages)
            )
            self._process.stdin.flush()
            reply = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            reply = None
        self.is_ready = reply is not None
        return reply

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError, ValueError), self._process:
            pass


class Workers:
    def __init__(self, solvers: Mapping[int, PeriodSolver], cores: int) -> None:
        self._solvers, self._count = solvers, min(cores - 1, _MOST_WORKERS)
        # Pickled now, before the solvers have built anything that cannot be.
        self._greeting = pickle.dumps(solvers) if self._count else b""
        self._workers: list[_Worker] = []
        self._threads = ThreadPoolExecutor(max(self._count, 1))
        self._seconds = 0.0
        self.done = 0

    def run(self, tasks: Sequence[Task], should_stop: Callable[[], bool] = lambda: False) -> list[Report]:
        """The reports in the order of the tasks, as far as they were begun before `should_stop`."""
        started = time.perf_counter()
        if self._seconds > _WORTH_STARTING:
            self._start()
        pending: SimpleQueue[int] = SimpleQueue()
        for index in range(len(tasks)):
            pending.put(index)
        reports: dict[int, Report | None] = {}

        def work(worker: _Worker | None) -> None:
            with suppress(Empty):
                while (worker is None or worker.is_ready) and not should_stop():
                    task = tasks[index := pending.get_nowait()]
                    reports[index] = worker.ask(task) if worker else self._solvers[task.period](task)

        helping = [self._threads.submit(work, worker) for worker in self._workers[: len(tasks) - 1] if worker.is_ready]
        work(None)
        for each in helping:
            each.result()
        self._seconds += time.perf_counter() - started
        self.done += len(reports)
        return [reports[index] or self._solvers[task.period](task) for index, task in enumerate(tasks[: len(reports)])]

    def _start(self) -> None:
        with suppress(OSError):
            for _ in range(self._count):
                self._workers.append(worker := _Worker())
                self._threads.submit(worker.ask, sys.path, self._greeting)
        self._count = 0

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()


def serve() -> None:
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    solvers = pickle.load(requests)
    reply: Report | bool = True
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        task = pickle.load(requests)
        reply = solvers[task.period](task)
