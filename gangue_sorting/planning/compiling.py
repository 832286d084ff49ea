"""Compiles a function with Numba, and keeps the result on disk wherever that is possible."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba import njit
from numba.core import event

FIRST_START = "compiling the planner, which can take a minute. Later starts reuse the result"
EVERY_START = (
    "compiling the planner, which can take a minute. No folder can keep the result for the next "
    "start: set NUMBA_CACHE_DIR to one that can be written"
)


def compiled(function: Callable[..., Any], counts_references: bool = True) -> Any:
    try:
        return njit(cache=True, _nrt=counts_references)(function)
    except RuntimeError:  # a read-only install, and no home folder
        return njit(_nrt=counts_references)(function)


def compiled_inner(function: Callable[..., Any]) -> Any:
    """For one that allocates nothing. Counting references to each array would cost the most."""
    return compiled(function, counts_references=False)


class _Announcer(event.Listener):
    def __init__(self, say: Callable[[str], object]) -> None:
        self._say, self._said = say, False

    def on_start(self, started: Any) -> None:
        if not self._said:
            self._said = True
            self._say(FIRST_START if started.data["dispatcher"].stats.cache_path else EVERY_START)

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Says once that the compiler has begun. Loading from the cache is quick, and goes unsaid."""
    with event.install_listener("numba:compile", _Announcer(say)):
        yield
