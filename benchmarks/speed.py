"""Times allocation rounds and `simulate` on the heaviest streams. Needs an idle machine."""

import argparse
import json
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
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.fake_hardware import Scenario
from gangue_sorting.sim.stepped.cell import SteppedCell
from gangue_sorting.studies.feeds import Feed
from gangue_sorting.studies.stones import CASES
from gangue_sorting.studies.trials import varied

CONFIG = share_dir() / "config/bench.yaml"
STREAM = share_dir() / "config/streams/lab-20.62.csv"
SOLID = share_dir() / "config/solid.yaml"
JERK = share_dir() / "config/jerk.yaml"
DENSE = share_dir() / "config/streams/solid-mine-9.69-dense.csv"
CROWDED = CASES["crowded"]
COMMAND = [sys.executable, "-c", "import sys, gangue_sorting.cli.main as m; sys.exit(m.main())"]


def time_rounds(cell: Config, stream: list[StreamLump], strategy: str, arms: int) -> str:
    """A round is the strategy's choice plus the coordinator's solving and checking of it.

    It includes any grasps that were planned in the same tick.
    """
    config = varied(cell, planning={"strategy": strategy}, arms={"count": arms})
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


def time_simulate(cell: list[Path], feed: list[object], strategy: str, seconds: int) -> str:
    """The whole command, start-up and run folder included. `feed` is for `study stream`."""
    with tempfile.TemporaryDirectory() as scratch:
        stream, configs = Path(scratch) / "stream.csv", [f"--config={file}" for file in cell]
        options = [*configs, *map(str, feed), "--seconds", str(seconds), "--out", stream]
        made = subprocess.check_output([*COMMAND, "study", "stream", *options], text=True)
        options = [*configs, "--stream", stream, "--strategy", strategy, "--out", f"{scratch}/run"]
        began = time.perf_counter()
        process = subprocess.Popen([*COMMAND, "simulate", *options], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        if status:
            sys.exit("simulate failed")
        # The run goes on until the last lump has passed the rail.
        run = json.loads((Path(scratch) / "run/summary.json").read_text())["duration_s"]
    return (
        f"simulate {strategy:10} {run:5.0f} s in {wall:5.1f} s: "
        f"{run / wall:4.1f} times real time, peak {usage.ru_maxrss / 1024:.0f} MB\n"
        f"  {made.splitlines()[-1]}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("simulate", "rounds"))
    only = parser.parse_args().only
    # These go first: a child's peak memory is never reported as less than its parent's.
    if only != "rounds":
        report_simulate()
    if only != "simulate":
        report_rounds()


def report_simulate() -> None:
    points = ["--kind", "lab", "--content", 20.62]
    for seconds in (150, 600):
        print(time_simulate([CONFIG], points, "lookahead", seconds), flush=True)
    print(time_simulate([SOLID], ["--kind", "mine"], "lookahead", 180), flush=True)
    files = [share_dir() / "config" / name for name in CROWDED.cell_files]
    stones = ["--kind", "stones", "--feed-rate", CROWDED.feed_rate]
    stones += ["--content", CROWDED.stones.content, "--sieve", *CROWDED.stones.sieve]
    print(time_simulate(files, stones, "lookahead", 150), flush=True)


def report_rounds() -> None:
    bench, solid, picking = load_config([CONFIG]), load_config([SOLID]), CROWDED.cell()
    crowded = Feed.of_stones(CROWDED.stones, 150).stream(picking, seed=0)
    for name, cell, stream, arms in (
        ("Points", bench, read_stream(STREAM, bench), 4),
        ("Blocks", solid, read_stream(DENSE, solid), 4),
        ("Blocks, with a jerk limit", load_config([SOLID, JERK]), read_stream(DENSE, solid), 4),
        ("Stones", picking, crowded, 2),
    ):
        print(f"{name}: {BeltLoad.of(stream, cell.belt)}")
        print(time_rounds(cell, stream, "lookahead", arms), flush=True)


if __name__ == "__main__":
    main()
