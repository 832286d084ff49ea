"""Times the kernel's worker that passes on the bytes of every serial port and pty.

That worker has normal priority, whatever the priority of the reader. While other work keeps it
waiting, every drive seems silent. A byte sent through a private pty waits with them.
"""

import os
import threading
import time
import tty
from collections.abc import Callable
from contextlib import suppress

PERIOD = 0.02  # s
SHORTEST = 0.01  # s of delay that count as a stall


def start_serial_probe(priority: int, report: Callable[[float, float], None]) -> None:
    """`report(now, delay)` is called after each byte, with 0 for no stall, from another thread.

    Without real-time priority the probe's own waits would pass for the worker's, so it ends.
    """

    def probe() -> None:
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
            master, slave = os.openpty()
            tty.setraw(slave)
            while True:
                sent = time.monotonic()
                os.write(slave, b".")
                os.read(master, 1)
                now = time.monotonic()
                report(now, now - sent if now - sent >= SHORTEST else 0.0)
                time.sleep(PERIOD)

    threading.Thread(target=probe, name="serial probe", daemon=True).start()
