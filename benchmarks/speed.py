"""Times allocation rounds and `simulate` on the heaviest bench streams. Needs an idle machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the nodes

import numpy as np

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.sim.fake_hardware import Scenario
from gangue_sorting.sim.stepped.cell import SteppedCell

CONFIG = share_dir() / "config/bench.yaml"
STREAM = share_dir() / "config/streams/lab-20.62.csv"
SOLID = share_dir() / "config/solid.yaml"
DENSE = share_dir() / "config/streams/solid-mine-9.69-dense.csv"
COMMAND = [sys.executable, "-c", "import sys, gangue_sorting.cli.main as m; sys.exit(m.main())"]


def time_rounds(cell: Path, feed: Path, strategy: str, arms: int) -> str:
    """A round is the strategy's choice plus the coordinator's solving and checking of it.

    It includes any grasps that were planned in the same tick.
    """
    config = load_config([cell], {"planning": {"strategy": strategy}, "arms": {"count": arms}})
    stream = read_stream(feed, config)
    stepped = SteppedCell(config, Scenario(stream), Recorder(config, None, "simulate"))
    allocator, coordinator = stepped.allocator.allocator, stepped.coordinator.coordinator
    choose, submit = allocator.step, coordinator.submit
    rounds: list[list[float]] = []

    def timed_choice(*arguments):
        before, began = allocator.rounds, time.perf_counter()
        proposal = choose(*arguments)
        if allocator.rounds > before:
            rounds.append([time.perf_counter() - began, 0.0])
        return proposal

    def timed_commit(*arguments):
        began = time.perf_counter()
        answer = submit(*arguments)
        rounds[-1][1] = time.perf_counter() - began
        return answer

    allocator.step, coordinator.submit = timed_choice, timed_commit
    stepped.run(stream[-1].time)
    choice, commit = 1000 * np.array(rounds).T
    parts = {"choice": choice, "commit": commit, "round": choice + commit}
    figures = [f"{name} p99 {np.percentile(ms, 99):5.1f} ms" for name, ms in parts.items()]
    worst = parts["round"].max()
    return (
        f"{strategy:10} {arms} arms  {len(rounds):4} rounds  {'  '.join(figures)}  max {worst:.1f}"
    )


def time_simulate(strategy: str, seconds: int, scratch: Path) -> str:
    """The whole command, start-up and run folder included."""
    stream, out = scratch / f"{strategy}-{seconds}.csv", scratch / f"{strategy}-{seconds}"
    feed = ["--kind", "lab", "--content", "20.62", "--seconds", str(seconds)]
    make = [*COMMAND, "study", "stream", *feed, "--out", stream]
    subprocess.run(make, check=True, stdout=subprocess.DEVNULL)
    options = ["--config", CONFIG, "--stream", stream, "--strategy", strategy, "--out", out]
    began = time.perf_counter()
    process = subprocess.Popen([*COMMAND, "simulate", *options], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - began
    if status:
        sys.exit("simulate failed")
    return (
        f"simulate {strategy:10} {seconds:5} s of stream in {wall:5.1f} s: "
        f"{seconds / wall:4.1f} times real time, peak {usage.ru_maxrss / 1024:.0f} MB"
    )


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    # These go first: a child's peak memory is never reported as less than its parent's.
    with tempfile.TemporaryDirectory() as scratch:
        for strategy, seconds in (("hungarian", 300), ("lookahead", 300), ("lookahead", 3000)):
            print(time_simulate(strategy, seconds, Path(scratch)), flush=True)
    for strategy, arms in (("hungarian", 2), ("lookahead", 2), ("lookahead", 4)):
        print(time_rounds(CONFIG, STREAM, strategy, arms), flush=True)
    for arms in (2, 4):
        print("solid, 30% coal:", time_rounds(SOLID, DENSE, "lookahead", arms), flush=True)


if __name__ == "__main__":
    main()
