"""What a back end opens once for all the models of a solve, such as a licence."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Resource = TypeVar("Resource")

_current: ContextVar[tuple[ExitStack, dict[object, Any]] | None] = ContextVar("session", default=None)


@contextmanager
def session() -> Iterator[None]:
    """Whatever is `shared` within the block is closed at its end."""
    with ExitStack() as stack:
        stack.callback(_current.reset, _current.set((stack, {})))
        yield


@contextmanager
def shared(opener: Callable[[], AbstractContextManager[Resource]]) -> Iterator[Resource]:
    """Opened on its first use in a session. Outside of one it lasts for this block only."""
    if (current := _current.get()) is None:
        with opener() as resource:
            yield resource
        return
    stack, opened = current
    if opener not in opened:
        opened[opener] = stack.enter_context(opener())
    yield opened[opener]
