"""Carries an exception from the user's code, a `progress` function or a signal handler, out of a solve.

Such code runs in the midst of ours. Solvers swallow what their callbacks raise, and any `except OSError` would take
an alarm's TimeoutError for its own. So the exception is kept, the solve is told to stop, and it is raised at the end.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

_SIGNALS = tuple(signal.valid_signals())


@dataclass
class _Guard:
    error: BaseException | None = None
    running: Literal["ours", "solver", "user"] = "ours"

    def call(self, function: Callable[..., object], *arguments: Any) -> None:
        caller = self.running
        if caller == "user":  # A signal within `progress`, which may itself catch what the handler raises.
            function(*arguments)
            return
        try:
            self.running = "user"
            function(*arguments)
            self.running = caller
        except BaseException as error:
            self.running = caller
            if self.error is None:
                self.error = error
            if caller == "ours":
                raise

    def raise_error(self) -> None:
        if self.error is not None:
            raise self.error


_current: ContextVar[_Guard | None] = ContextVar("guard", default=None)


@contextmanager
def guarding() -> Iterator[_Guard]:
    """The block ends in the first exception from the user's code, whatever else became of that exception."""
    guard = _Guard()
    with ExitStack() as undo:
        undo.callback(guard.raise_error)
        undo.callback(_current.reset, _current.set(guard))
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    guarded = partial(guard.call, handler)
                    undo.callback(_restore, number, guarded, handler)
                    signal.signal(number, guarded)
        yield guard


def _restore(number: int, guarded: Callable[..., None], handler: Callable[..., Any]) -> None:
    if signal.getsignal(number) is guarded:  # Otherwise the user has set another since.
        signal.signal(number, handler)


@contextmanager
def inside_solver() -> Iterator[None]:
    """The user's code raises nothing until the block ends. A callback learns from `has_failed` that it should end."""
    with ExitStack() as undo:
        guard = _current.get() or undo.enter_context(guarding())
        undo.callback(guard.raise_error)
        undo.callback(setattr, guard, "running", guard.running)
        guard.running = "solver"
        yield


def call_user(function: Callable[..., object], *arguments: Any) -> None:
    if (guard := _current.get()) is None:
        function(*arguments)
    elif guard.error is None:
        guard.call(function, *arguments)


def has_failed() -> bool:
    return (guard := _current.get()) is not None and guard.error is not None
