"""Freezes every node of a live mock run but the fake hardware, again and again.

    ./run python benchmarks/stalls.py --count 100 --length 0.05 --interval 1.5
    ./run python benchmarks/stalls.py --count 100 --length 0 --interval 1.5    (with no stall)
    ./run python benchmarks/stalls.py --count 30 --length 0.1 2 --interval 6 --auto-resume

Exits 1 after a fault, a broken rule, or a pause that did not end within 3 s of its stall.
"""

import argparse
import math
import os
import random
import signal
import sys
import time
from pathlib import Path

from host_stalls import read_stalls, timing_a_pty, timing_cores
from live_run import LiveRun

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.model.status import State
from gangue_sorting.ros.client import wait_until
from gangue_sorting.ros.runtime.real_time import ask_for_real_time
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.rules import drag
from gangue_sorting.runs.summary import format_summary

PRIORITY = 60  # above the nodes, so that each stall is as long as asked
RESUME_TIME = 3.0  # s


def stall(run: LiveRun, length: float) -> float:
    """Returns its true length."""
    victims = [pid for name, pid in run.pids.items() if name != "fake_hardware"]
    began = time.monotonic()
    for pid in victims:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(max(0.0, began + length - time.monotonic()))
    for pid in victims:
        os.kill(pid, signal.SIGCONT)
    return time.monotonic() - began


def time_to_resume(run: LiveRun, until: float) -> float:
    """From now until the cell sorts again: 0 if it never stopped, infinite if it stays stopped."""
    began, resumed = time.monotonic(), 0.0
    while run.process.poll() is None:
        if time.monotonic() > (
            max(until, began + 2 * RESUME_TIME) if resumed == math.inf else until
        ):
            break
        time.sleep(0.05)
        if (status := run.statuses.newest()).state in (State.FAULT, State.PAUSED):
            resumed = math.inf
        elif resumed == math.inf and status.state is State.SORTING:
            resumed = status.time - began
    return resumed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--out", type=Path, help="default: a new folder in runs/")
    add("--config", type=Path, action="append", default=[])
    add("--stream", type=Path, default=share_dir() / "config/streams/lab-5.79.csv")
    add("--count", type=int, default=100)
    add("--length", type=float, nargs="+", default=[0.05], help="s; or the shortest and longest")
    add("--interval", type=float, default=1.5, help="s from one stall to the next")
    add("--auto-resume", action="store_true")
    arguments = parser.parse_args()
    keys = {"safety": {"auto_resume": arguments.auto_resume}, "mock": {"operator": False}}
    config = load_config(arguments.config, keys)
    out, rng = create_run_folder(arguments.out, config, "stalls"), random.Random(0)
    shortest, longest = arguments.length[0], arguments.length[-1]
    lengths, resumes = [], []
    options = "--config", out / "config.yaml", "--stream", arguments.stream
    with (
        timing_cores(out / "host_stalls.csv"),
        timing_a_pty(out / "pty_delays.csv"),
        LiveRun(out / "run", *options) as run,
    ):
        run.wait_for_state(State.SORTING)
        ask_for_real_time(PRIORITY)
        for index in range(arguments.count):
            time.sleep(rng.uniform(0, config.period))  # anywhere in the control cycle
            share = index / max(arguments.count - 1, 1)
            due = time.monotonic() + arguments.interval
            lengths.append(shortest and stall(run, shortest * (longest / shortest) ** share))
            resumes.append(time_to_resume(run, due))
            if resumes[-1] == math.inf or run.process.poll() is not None:
                break
        if run.process.poll() is None:
            if resumes[-1] < math.inf:  # the picks under way count
                run.client.request("stop")
                busy = State.SORTING, State.STOPPING
                wait_until(lambda: run.statuses.newest().state not in busy)
            run.interrupt()
        run.wait(600)
    summary, broken, trace = run.summary(), run.violations(faults=True), run.trace()
    print(format_summary(summary))
    host, pty = (
        1000 * max((end - start for start, end in read_stalls(out / name)), default=0)
        for name in ("host_stalls.csv", "pty_delays.csv")
    )
    print(f"Apart from those asked for, the host's longest stall was {host:.0f} ms.")
    print(f"The kernel held up a byte in a pty for {pty:.0f} ms at most.")
    print(
        f"{len(lengths)} stalls of {1000 * min(lengths):.0f} to {1000 * max(lengths):.0f} ms: "
        f"{summary['faults']} faults and {summary['pauses']} pauses; sorting again after "
        f"{max(resumes):.2f} s at most.\nLowest z {trace[:, 5].min():.4f} m, most drag "
        f"{drag(config, trace):.3f} m, broken rules: {broken or 'none'}. The run is in {out}"
    )
    return int(bool(broken or summary["faults"] or max(resumes) > RESUME_TIME))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
