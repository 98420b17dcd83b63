from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bilevel.monitor import Progress


@contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    yield lambda progress: None
