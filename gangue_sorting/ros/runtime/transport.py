"""Keeps a node's DDS traffic off shared memory.

When a tool such as rqt joins, Fast DDS checks its shared-memory port, and may sleep a third of a
second while holding the lock that publishing needs. That trips every watchdog. Discovery on
LOCALHOST always adds that transport, and no profile can take it away. But Fast DDS carries on over
UDP if it cannot make its segment, so a file size limit denies it one.
"""

import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager

SMALLER_THAN_A_SEGMENT = 256 * 1024  # bytes


@contextmanager
def without_shared_memory() -> Iterator[None]:
    """For the making of a process's first node, which makes its DDS participant."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    if soft == resource.RLIM_INFINITY or soft > SMALLER_THAN_A_SEGMENT:
        resource.setrlimit(resource.RLIMIT_FSIZE, (SMALLER_THAN_A_SEGMENT, hard))
    # The limit would cut short the cache file of a module that is first imported meanwhile.
    no_cache, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
        sys.dont_write_bytecode = no_cache
