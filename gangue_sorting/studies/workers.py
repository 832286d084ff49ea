"""Running many jobs on all cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

from gangue_sorting.cell.errors import InputError
from gangue_sorting.studies.output import Row, write_csv

Job = TypeVar("Job")


def tabulate(
    work: Callable[[Job], list[Row]], jobs: Sequence[Job], table: Path, workers: int | None = None
) -> list[Row]:
    """Every job's rows, in order. `table` gets the finished ones even after Ctrl-C."""
    done: dict[int, list[Row]] = {}
    rows: list[Row] = []
    workers = min(workers or len(os.sched_getaffinity(0)), len(jobs))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _die_with_parent)
    try:
        # Workers inherit the blocked signal, so Ctrl-C reaches this process alone.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            futures = {pool.submit(work, job): index for index, job in enumerate(jobs)}
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        with tqdm(total=len(jobs), unit="run", disable=None, smoothing=0) as progress:
            for future in as_completed(futures):
                done[futures[future]] = future.result()
                rows = [row for index in sorted(done) for row in done[index]]
                write_csv(table, rows)
                progress.update()
    except BrokenProcessPool:
        raise InputError(
            f"a worker was killed, perhaps for want of memory: try fewer --jobs. "
            f"{len(done)} finished runs are in {table}"
        ) from None
    finally:
        if len(done) < len(jobs):
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
        pool.shutdown()
    return rows


def _die_with_parent() -> None:
    def watch(sentinel: int) -> None:
        wait([sentinel])
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=(parent.sentinel,), daemon=True).start()
