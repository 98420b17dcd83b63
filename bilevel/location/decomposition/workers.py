"""Spreads batches of tasks over processes, since the QP solver holds Python's lock.

Workers are plain child interpreters that read pickles from a pipe. Unlike those of `multiprocessing` they never
import the user's script, and they end by themselves when the pipe closes. They start only once a solve has lasted
a moment. They take tasks from the front of a batch and the main process from its back, so none waits for another,
and the main process does whatever a worker that dies has left.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from bilevel.location.decomposition.period.tasks import PeriodSolver, Report, Task

_WORTH_STARTING = 0.25  # seconds of QP work so far
_MOST_WORKERS = 7
# A worker has its next task at hand, since the thread that feeds it waits for the lock while the main process solves.
_IN_FLIGHT = 2
_SERVE = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"


@dataclass
class _Batch:
    """Shared between threads, under `changed`."""

    tasks: Sequence[Task] = ()
    waiting: deque[int] = field(default_factory=deque)
    reports: list[Report | None] = field(default_factory=list)
    changed: threading.Condition = field(default_factory=threading.Condition)


class _Worker:
    def __init__(self, batch: _Batch, greeting: bytes) -> None:
        # In a session of its own it does not get the terminal's Ctrl-C, which is the main process's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._batch, self.is_ready, self._is_alive = batch, False, True
        self.in_flight: deque[int] = deque()
        self._threads: list[threading.Thread] = []
        self._greeting = greeting

    def start(self) -> None:
        for target in (self._collect, self._feed):
            (thread := threading.Thread(target=target, daemon=True)).start()
            self._threads.append(thread)

    def _may_take(self) -> bool:
        """The last tasks are not queued behind another, while the main process would stand idle."""
        return self.is_ready and len(self.in_flight) < min(_IN_FLIGHT, len(self._batch.waiting))

    def _feed(self) -> None:
        batch, pipe, message = self._batch, self._process.stdin, self._greeting
        assert pipe
        with suppress(OSError, ValueError):
            while True:
                pipe.write(message)
                pipe.flush()
                with batch.changed:
                    batch.changed.wait_for(lambda: self._may_take() or not self._is_alive)
                    if not self._is_alive:
                        return
                    self.in_flight.append(batch.waiting.popleft())
                    message = pickle.dumps(batch.tasks[self.in_flight[-1]])

    def _collect(self) -> None:
        batch, pipe = self._batch, self._process.stdout
        assert pipe
        try:
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                while True:
                    report = pickle.load(pipe)
                    with batch.changed:
                        if self.is_ready:
                            batch.reports[self.in_flight.popleft()] = report
                        self.is_ready = True
                        batch.changed.notify_all()
        finally:
            with batch.changed:
                self.is_ready = self._is_alive = False
                batch.waiting.extend(self.in_flight)
                self.in_flight.clear()
                batch.changed.notify_all()

    def close(self) -> None:
        self._process.kill()
        for thread in self._threads:
            thread.join()
        with suppress(OSError, ValueError), self._process:
            pass


class Workers:
    def __init__(self, solvers: Mapping[int, PeriodSolver], cores: int) -> None:
        self._solvers, self._unstarted = solvers, min(cores - 1, _MOST_WORKERS)
        # Pickled now, before the solvers have built anything that cannot be.
        self._greeting = pickle.dumps(sys.path) + pickle.dumps(solvers) if self._unstarted else b""
        self._workers: list[_Worker] = []
        self._batch = _Batch()
        self._seconds = 0.0
        self.done = 0

    def run(self, tasks: Sequence[Task], should_stop: Callable[[], bool]) -> list[Report | None]:
        """None for each task that was not done before `should_stop`."""
        batch = self._batch
        if should_stop():  # Replies to the last batch may still be on their way.
            return [None] * len(tasks)
        with batch.changed:
            batch.tasks, batch.reports = tasks, [None] * len(tasks)
            # In the order of periods, each process mostly meets those for which it has built a QP.
            batch.waiting.extend(sorted(range(len(tasks)), key=lambda k: tasks[k].period))
            batch.changed.notify_all()
        while (k := self._next(should_stop)) is not None:
            if self._seconds > _WORTH_STARTING:
                self._start()
            started = time.perf_counter()
            batch.reports[k] = self._solvers[tasks[k].period](tasks[k])
            self._seconds += time.perf_counter() - started
        reports = batch.reports.copy()
        self.done += sum(report is not None for report in reports)
        return reports

    def _next(self, should_stop: Callable[[], bool]) -> int | None:
        batch = self._batch
        with batch.changed:
            while True:
                if should_stop():
                    batch.waiting.clear()
                    return None
                if batch.waiting:
                    return batch.waiting.pop()
                if not any(worker.in_flight for worker in self._workers):
                    return None
                batch.changed.wait(0.1)

    def _start(self) -> None:
        with suppress(OSError, RuntimeError):  # The machine may allow no more processes or threads.
            for _ in range(self._unstarted):
                self._workers.append(_Worker(self._batch, self._greeting))
                self._workers[-1].start()
        self._unstarted = 0

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


def serve() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must stay out of the replies.
    solvers, report = pickle.load(requests), None
    while True:
        pickle.dump(report, replies)
        replies.flush()
        task = pickle.load(requests)
        report = solvers[task.period](task)
