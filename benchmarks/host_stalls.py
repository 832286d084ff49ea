"""Finds the moments when a core is taken from every process, as a virtual machine's host may do.

A timer on each core outranks all the nodes, so its lateness cannot be their doing. Without the
permission for SCHED_FIFO it also counts its waits for other processes.

Another timer sends bytes through a pty. The kernel passes a terminal's bytes on in a worker thread
of normal priority, so that timer also finds the moments when other work keeps the worker waiting.
"""

import os
import select
import subprocess
import sys
import time
import tty
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

PERIOD = 0.004  # s
SHORTEST = 0.005  # s of lateness that counts as a stall
PRIORITY = 90


class Stall(NamedTuple):
    start: float  # on the monotonic clock
    end: float


@contextmanager
def timing_cores(log: Path) -> Iterator[None]:
    """Writes every stall to `log` meanwhile."""
    with _timers(log, map(str, os.sched_getaffinity(0))):
        yield


@contextmanager
def timing_a_pty(log: Path) -> Iterator[None]:
    """Writes to `log` each time that a byte is slow to pass."""
    with _timers(log, ["pty"]):
        yield


@contextmanager
def _timers(log: Path, subjects: Iterable[str]) -> Iterator[None]:
    with log.open("a") as file, ExitStack() as timers:
        print("start_s,end_s,core", file=file, flush=True)
        for subject in subjects:
            command = [sys.executable, "-I", "-S", __file__, subject]
            timers.enter_context(
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=file, start_new_session=True
                )
            )
        yield


def read_stalls(log: Path) -> list[Stall]:
    """In order. Those that overlap, on different cores, become one."""
    rows = (line.split(",") for line in log.read_text().splitlines()[1:])
    merged: list[Stall] = []
    for start, end in sorted((float(start), float(end)) for start, end, _ in rows):
        if merged and start <= merged[-1].end:
            merged[-1] = Stall(merged[-1].start, max(merged[-1].end, end))
        else:
            merged.append(Stall(start, end))
    return merged


def time_lost(stalls: Iterable[Stall], start: float, end: float) -> float:
    return sum(max(0.0, min(stall.end, end) - max(stall.start, start)) for stall in stalls)


def _time_core(core: int) -> None:
    """Until standard input closes, which it also does if the benchmark is killed."""
    os.sched_setaffinity(0, {core})
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    while True:
        due = time.monotonic() + PERIOD
        if select.select([sys.stdin], [], [], PERIOD)[0]:
            return
        if (now := time.monotonic()) - due >= SHORTEST:
            print(f"{due:.4f},{now:.4f},{core}", flush=True)


def _time_pty() -> None:
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    master, slave = os.openpty()
    tty.setraw(slave)
    while not select.select([sys.stdin], [], [], 2 * PERIOD)[0]:
        sent = time.monotonic()
        os.write(slave, b".")
        os.read(master, 1)
        if (now := time.monotonic()) - sent >= SHORTEST:
            print(f"{sent:.4f},{now:.4f},pty", flush=True)


if __name__ == "__main__":
    _time_pty() if sys.argv[1] == "pty" else _time_core(int(sys.argv[1]))
