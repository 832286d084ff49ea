"""Kills or freezes each node of a live mock run under load, and judges the stop on the true trace.

    ./run python benchmarks/kill_nodes.py --out runs/kills

Every trial keeps its run folder, with the stream beside them and the results in trials.csv.
Exits 1 if any arm touched another, a hard stop or the belt, broke an axis limit, or was left
moving. A signal that finds the cell already stopped is listed, and that trial is run again.
"""

import argparse
import csv
import itertools
import math
import os
import random
import signal
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from live_run import WAIT_TIMEOUT, LiveRun

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.components.table import cell_nodes
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.status import State
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.rules import drag
from gangue_sorting.schema.config import Config

LIFT_TIME = 0.5  # s for which x may go on with the belt while a tool rises
HEAVY_FEED = 20.62  # % gangue: more than the arms can take
# The x speed to strike at, as a share of arms.max_speed. It sinks until some move reaches it.
FASTEST, SLOWEST, SINKING = 0.8, 0.3, 0.15  # the last is a second's worth


@dataclass(frozen=True)
class Trial:
    folder: str
    victim: str
    signal: str
    time_s: float
    sorting: bool  # when the signal was sent; if not, the trial shows nothing about the victim
    speed_m_s: float  # of the fastest arm along the rail, when the signal was sent
    victim_braking_ms: float  # until a struck arm's x drive was stopping; NaN if none was struck
    rest_ms: float
    least_gap_m: float
    lowest_z_m: float
    drag_m: float
    latched: str  # the fault that the cell recorded; there is none without the supervisor
    exit_code: int
    problems: str


def run_trial(
    folder: Path,
    config: Config,
    options: list[object],
    victim: str,
    blow: signal.Signals,
    delay: float,
) -> Trial:
    """Strike `victim`, or all, at the first fast move from `delay` seconds after a grasp."""
    with LiveRun(folder, *options) as run:
        victims = [victim] if victim != "all" else [n for n in run.pids if n != "fake_hardware"]
        struck_arms = [int(name[4:]) - 1 for name in victims if name.startswith("arm_")]

        def under_load() -> bool:
            grasping = any((state := arm.newest()) and state.valve_closed for arm in run.arms)
            return grasping or bool(run.statuses.newest().fault)

        run.wait_for(under_load, "a grasp")
        time.sleep(delay)
        since = time.monotonic()

        def fast() -> bool:
            speeds = run.x_speeds()
            speed = max(speeds[arm] for arm in struck_arms or range(len(speeds)))
            share = max(SLOWEST, FASTEST - SINKING * (time.monotonic() - since))
            return speed > share * config.arms.max_speed or bool(run.statuses.newest().fault)

        run.wait_for(fast, "a fast move", poll=0.007)
        time.sleep(delay % config.period)  # anywhere in the control cycle
        sorting = run.statuses.newest().state is State.SORTING
        # A dying real-time process can hold this one up, so each blow has its own time.
        blows = {}
        for name in sorted(victims, key=lambda name: not name.startswith("arm_")):
            blows[name] = time.monotonic()
            os.kill(run.pids[name], blow)
        struck = min(blows.values())
        # The launcher ends a run some time after a death, which must not be what stops the arms.
        arms = config.arms
        noticed = struck + config.safety.node_timeout + 0.15
        wall_clock = time.time() + noticed - time.monotonic()
        # The fake reports once a second, until the run ends.
        while (truth := run.diagnostics()["fake_hardware: machine"])["stamp"] < wall_clock:
            if run.process.poll() is not None:
                break
            if time.monotonic() > noticed + WAIT_TIMEOUT:
                raise TimeoutError(f"the fake hardware fell silent. The run said:\n{run.output}")
            time.sleep(0.02)
        stopped = noticed + arms.max_speed / arms.max_acceleration + LIFT_TIME
        time.sleep(max(0.0, stopped - time.monotonic()))
        watched = time.monotonic()
        if blow == signal.SIGSTOP:
            for name in victims:  # a node that wakes must not carry on from where it was
                os.kill(run.pids[name], signal.SIGCONT)
            time.sleep(0.5)
        if blow == signal.SIGSTOP or victim == "view":
            run.interrupt()
        code = run.wait()

    start, trace = float(truth["start_time"]), run.trace()
    times, x = trace[:: arms.count, 0] + start, trace[:, 3].reshape(-1, arms.count)
    speeds = np.abs(np.gradient(x, times, axis=0)).max(axis=1)
    rest = times[speeds > 0.01].max(initial=struck)
    braking = [
        max(0.0, since - struck) if math.isfinite(since) else math.inf
        for since in (float(truth[f"arm_{n + 1}_x_braking_since"]) for n in range(arms.count))
    ]
    own = [max(0.0, braking[arm] + struck - blows[f"arm_{arm + 1}"]) for arm in struck_arms]
    faults = [row for row in run.table("events.csv") if row["fault"]]
    problems = [*run.violations(faults=True), *(f"{name} survived" for name in run.survivors())]
    checks = {
        "left moving": not run.ends_at_rest(),
        "traceback": "Traceback" in run.output,
        "record not closed": not run.summary()["closed"],
        "did not stop": victim != "view" and rest > watched - 0.05,
        "stopped for the view node": sorting and victim == "view" and bool(faults),
    }
    problems += [problem for problem, found in checks.items() if found]
    stops = victim != "view"
    return Trial(
        folder.name,
        victim,
        blow.name,
        round(struck - start, 3),
        sorting,
        round(float(np.interp(struck, times, speeds)), 2),
        round(1000 * max(own, default=math.nan), 1),
        round(1000 * float(rest - struck), 1) if stops else math.nan,
        round(float(np.diff(x).min(initial=math.inf)) - arms.width, 3),
        round(float(trace[:, 5].min()), 4),
        round(drag(config, trace), 3),
        f"{faults[0]['source']}: {faults[0]['cause']}" if faults else "",
        code,
        "; ".join(problems),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--config", type=Path, action="append", default=[])
    parser.add_argument("--trials", type=int, default=48, help="default: %(default)s")
    parser.add_argument("--victims", nargs="+", help="default: each node that matters, and all")
    parser.add_argument("--stream", type=Path, help="default: a generated overload")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    config = load_config(arguments.config, {"mock": {"operator": False}})
    out = create_run_folder(arguments.out, config, "kills")
    stream = arguments.stream or out / "stream.csv"
    if not arguments.stream:
        write_stream(stream, generate_stream(config, "lab", HEAVY_FEED, 60, arguments.seed))
    options: list[object] = ["--config", out / "config.yaml", "--stream", stream]
    nodes = cell_nodes(config, mock=False)
    victims = arguments.victims or [*(node.name for node in nodes if node.essential), "all"]
    blows = list(itertools.product(victims, (signal.SIGKILL, signal.SIGSTOP)))
    schedule = list(itertools.islice(itertools.cycle(blows), arguments.trials))
    if not arguments.victims:
        schedule += [("view", signal.SIGKILL), ("view", signal.SIGSTOP)]
    rng, trials, most = random.Random(arguments.seed), [], 2 * len(schedule)
    with (out / "trials.csv").open("w", newline="", buffering=1) as file:
        table = csv.DictWriter(file, list(Trial.__annotations__))
        table.writeheader()
        while schedule and len(trials) < most:
            victim, blow = schedule[0]
            folder = out / f"{len(trials) + 1:02}-{victim}-{blow.name}"
            trials.append(
                trial := run_trial(folder, config, options, victim, blow, rng.uniform(0, 2))
            )
            table.writerow(asdict(trial))
            if not trial.sorting:
                print(f"{trial.folder:<24} already stopped by {trial.latched}  {trial.problems}")
                continue
            del schedule[0]
            print(
                f"{trial.folder:<24} at {trial.speed_m_s:.2f} m/s: struck arm braking in "
                f"{shown(trial.victim_braking_ms)} ms, all at rest in {shown(trial.rest_ms)} ms, "
                f"least gap {trial.least_gap_m:.2f} m  {trial.problems or 'ok'}",
                flush=True,
            )
    report(config, trials)
    print(f"The runs are in {out}")
    if schedule:
        print(f"The cell stopped by itself so often that {len(schedule)} blows were never struck.")
    return bool(schedule) or any(trial.problems for trial in trials)


def shown(ms: float) -> str:
    return "-" if math.isnan(ms) else f"{ms:.0f}"


def report(config: Config, trials: list[Trial]) -> None:
    print(
        f"\nWorst, in ms and m. arms.reaction_time is {1000 * config.arms.reaction_time:.0f} "
        f"and safety.node_timeout {1000 * config.safety.node_timeout:.0f}."
    )
    print(
        f"{'victim':<13}{'trials':>7}{'struck arm':>12}{'at rest':>9}"
        f"{'least gap':>11}{'lowest z':>10}{'drag':>7}"
    )
    counted = [trial for trial in trials if trial.sorting]
    for victim in dict.fromkeys(trial.victim for trial in counted):
        own = [trial for trial in counted if trial.victim == victim]
        struck, rest, most_drag = np.max(
            [(t.victim_braking_ms, t.rest_ms, t.drag_m) for t in own], axis=0
        )
        gap, z = np.min([(t.least_gap_m, t.lowest_z_m) for t in own], axis=0)
        print(
            f"{victim:<13}{len(own):>7}{shown(struck):>12}{shown(rest):>9}"
            f"{gap:>11.3f}{z:>10.4f}{most_drag:>7.2f}"
        )
    print(f"{sum(bool(trial.problems) for trial in trials)} of {len(trials)} trials had a problem.")
    print(f"{len(trials) - len(counted)} found the cell already stopped, and are not in the table.")


if __name__ == "__main__":
    try:
        sys.exit(int(main()))
    except InputError as error:
        sys.exit(str(error))
