"""Simulates lab-5.79 on machines that differ from the config, and on velocity-only drives."""

import argparse
from pathlib import Path

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.studies.feeds import Feed
from gangue_sorting.studies.output import markdown
from gangue_sorting.studies.trials import Trial, run_trials, varied

MACHINES = {
    "As configured": {},
    "Lag 2 ms": {"mock": {"drives": {"velocity_lag": 0.002}}},
    "Lag 14 ms": {"mock": {"drives": {"velocity_lag": 0.014}}},
    "Lag 20 ms": {"mock": {"drives": {"velocity_lag": 0.02}}},
    "Acceleration 7% short": {"mock": {"drives": {"max_acceleration": 3.72}}},
    "5 ms more latency": {"mock": {"drives": {"latency": 0.005}}},
    "Velocity-only drives": {"hardware": {"drives": {"profile": "blv-r-geared"}}},
}
FLAWS = ("violations", "faults", "failed_grasps", "crashes", "spilled")
SPEEDS = 0.7, 1.1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--config", type=Path, action="append", help="default: config/solid.yaml")
    parser.add_argument("--strategy", action="append", help="default: lookahead and hungarian")
    arguments = parser.parse_args()
    config = load_config(arguments.config or [share_dir() / "config/solid.yaml"])
    strategies = arguments.strategy or ("lookahead", "hungarian")
    stream = share_dir() / f"config/streams/{'solid-' * config.solid}lab-5.79.csv"
    feed = Feed.from_file(stream, config, None)
    trials = [
        Trial(
            {"machine": name, "column": f"`{strategy}`, {speed} m/s"},
            varied(config, belt={"speed": speed}, planning={"strategy": strategy}, **keys),
            feed,
            0,
        )
        for name, keys in MACHINES.items()
        for speed in SPEEDS
        for strategy in strategies
    ]
    out = create_run_folder(arguments.out, config, "model-error")
    rows = run_trials(trials, out / "runs.csv", arguments.jobs)
    table = {name: {"Machine": name} for name in MACHINES}
    for row in rows:
        table[row["machine"]][row["column"]] = f"{row['sorting_rate_percent']:.1f}"
    print(markdown(list(table.values())), end="\n\n")
    for speed in SPEEDS:
        belt = varied(config, belt={"speed": speed}).belt
        print(f"At {speed} m/s the belt carries {BeltLoad.of(feed.recorded, belt)}.")
    flawed = [row for row in rows if any(map(row.get, FLAWS))]
    for row in flawed:
        print(*(f"{key}: {row.get(key)}" for key in ("machine", "column", *FLAWS)))
    return int(bool(flawed))


if __name__ == "__main__":
    raise SystemExit(main())
