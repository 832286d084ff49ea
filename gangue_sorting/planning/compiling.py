"""Compiles a function with Numba, and keeps the result on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], counts_references: bool = True) -> Any:
    try:
        return njit(cache=True, _nrt=counts_references)(function)
    except RuntimeError:  # a read-only install, and no home folder
        return njit(_nrt=counts_references)(function)


def compiled_inner(function: Callable[..., Any]) -> Any:
    """For one that allocates nothing. Counting references to each array would cost the most."""
    return compiled(function, counts_references=False)
