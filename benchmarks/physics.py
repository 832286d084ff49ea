"""Sorts solid-mine-9.69 in the physics twin, with lumps, cameras and grippers that differ."""

import argparse
from pathlib import Path

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.studies.output import markdown
from gangue_sorting.studies.trials import Feed, Trial, run_trials, varied

OFF = {"mock": {"camera": {"x_error": 0.00707, "y_error": 0.00707}}}
SMALL = {"opening": 0.22, "finger_width": 0.04, "finger_length": 0.12, "force": 400}
CASES = {
    "As configured": ("blocks", {}),
    "Three arms": ("blocks", {"arms": {"count": 3}}),
    "A smaller gripper": ("blocks", {"gripper": SMALL}),
    "No measured heights": ("blocks", {"mock": {"camera": {"gives_height": False}}}),
    "Irregular rocks": ("rocks", {}),
    "The same, with `grip_depth: 0.65`": ("rocks", {"gripper": {"grip_depth": 0.65}}),
    "Calibration 10 mm off": ("blocks", OFF),
    "The same, and declared": ("blocks", OFF | {"camera": {"calibration_error": 0.01}}),
    "5% of the coal unseen": ("blocks", {"mock": {"camera": {"unseen_coal": 0.05}}}),
}
COLUMNS = {
    "sorting_rate_percent": "Sorted, %",
    "crashes": "Crashes",
    "dropped": "Dropped",
    "spilled": "Spilled",
    "coal_lost_percent": "Coal lost, %",
    "faults": "Faults",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    config = load_config([share_dir() / "config/solid.yaml"])
    feed = Feed.from_file(share_dir() / "config/streams/solid-mine-9.69.csv", config, None)
    trials = [
        Trial({"case": name}, varied(config, **keys), feed, 0, lumps)
        for name, (lumps, keys) in CASES.items()
    ]
    out = create_run_folder(arguments.out, config, "physics")
    rows = run_trials(trials, out / "runs.csv", arguments.jobs)
    print(markdown([{"Case": r["case"], **{COLUMNS[k]: r[k] for k in COLUMNS}} for r in rows]))


if __name__ == "__main__":
    main()
