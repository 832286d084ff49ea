"""Asking the kernel for real-time scheduling. Without the permissions nothing changes."""

import ctypes
import os
import threading
from contextlib import suppress

MCL_CURRENT, MCL_ONFAULT = 1, 4


def keep_cores_awake() -> None:
    """Until this process ends. An idle core can take milliseconds to wake, above all in a VM."""
    with suppress(OSError):
        os.write(os.open("/dev/cpu_dma_latency", os.O_WRONLY), bytes(4))


def lock_memory() -> None:
    """A page that the kernel has reclaimed can take a busy disk a second to bring back."""
    ctypes.CDLL(None).mlockall(MCL_CURRENT | MCL_ONFAULT)


def ask_for_real_time(priority: int) -> None:
    """Put this thread under SCHED_FIFO, and DDS's threads, which feed it, just below.

    Python's other threads, such as the disk writer, keep normal priority, and so do later ones.
    """
    lock_memory()
    keep_cores_awake()
    native = set(map(int, os.listdir("/proc/self/task")))
    native -= {thread.native_id for thread in threading.enumerate()}
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
        for thread in native:
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority - 5))


def has_real_time() -> bool:
    return os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO
