"""The clock, Ctrl-C and progress reports of one solve."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bilevel.core.guard import call_user, guarding, has_failed


@dataclass(frozen=True)
class Progress:
    """Where a solve stands, in the problem's own units. `done` counts nodes, rounds or patterns."""

    stage: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    done: int | None = None
    total: int | None = None


class Monitor:
    def __init__(self, time_limit: float | None = None, listener: Callable[[Progress], None] | None = None) -> None:
        self.interrupted = False
        self.notes: list[str] = []
        self._started = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit
        self._listener = listener
        self._parent: Monitor | None = None

    def aside(self, seconds: float = math.inf) -> "Monitor":
        """For a part of the solve that has `seconds` at most, and that can be interrupted by itself."""
        part = Monitor(min(self._time_limit, self.seconds + seconds), self._listener)
        part._started, part._parent, part.notes = self._started, self, self.notes
        return part

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def is_cancelled(self) -> bool:
        """By Ctrl-C, or by an exception from the user's code."""
        return self.interrupted or (self._parent.is_cancelled if self._parent else has_failed())

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.is_cancelled else max(0.0, self._time_limit - self.seconds)

    @property
    def should_stop(self) -> bool:
        return self.seconds_left <= 0

    def report(
        self,
        stage: str,
        objective: float | None = None,
        bound: float | None = None,
        done: int | None = None,
        total: int | None = None,
    ) -> None:
        if self._listener:
            call_user(self._listener, Progress(stage, self.seconds, _finite(objective), _finite(bound), done, total))

    def note(self, message: str) -> None:
        """Tell the user something, once: in the log now, and in the result later."""
        if message not in self.notes:
            self.notes.append(message)
            logging.getLogger("bilevel").warning(message)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. What a second one or the user's code raises ends the block."""
        with guarding(), self._stopping_at_ctrl_c():
            yield

    @contextmanager
    def _stopping_at_ctrl_c(self) -> Iterator[None]:
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or previous is None:
            yield
            return

        def request_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
