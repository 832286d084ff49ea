"""Sorts blocks and stones in the physics twin, with cameras and grippers that differ."""

import argparse
from pathlib import Path

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.studies.output import markdown
from gangue_sorting.studies.trials import Feed, Trial, run_trials, varied

OFF = {"mock": {"camera": {"x_error": 0.00707, "y_error": 0.00707}}}
SMALL = {"opening": 0.22, "finger_width": 0.04, "finger_length": 0.12, "force": 400}
BLOCKS, STONES = "solid-mine-9.69", "stones-short"
UNSEEN = {"unseen_coal": 0.05}
BOXES = {"mock": {"camera": {"gives_depth": False, "gives_outlines": False}}}
# The stream, the value of --physics (empty: the geometric judge), and the keys that differ.
CASES = {
    "As configured": (BLOCKS, "blocks", {}),
    "Three arms": (BLOCKS, "blocks", {"arms": {"count": 3}}),
    "A smaller gripper": (BLOCKS, "blocks", {"gripper": SMALL}),
    "No measured heights": (BLOCKS, "blocks", {"mock": {"camera": {"gives_height": False}}}),
    "Irregular rocks": (BLOCKS, "rocks", {}),
    "Calibration 10 mm off": (BLOCKS, "blocks", OFF),
    "The same, and declared": (BLOCKS, "blocks", OFF | {"camera": {"calibration_error": 0.01}}),
    "5% of the coal unseen": (BLOCKS, "blocks", {"mock": {"camera": UNSEEN}}),
    "The same, with no depth": (
        BLOCKS,
        "blocks",
        {"mock": {"camera": UNSEEN | {"gives_depth": False}}},
    ),
    "Stones": (STONES, "blocks", {}),
    "Stones, by the geometric judge": (STONES, "", {}),
    "Stones seen as boxes": (STONES, "blocks", BOXES),
    "Stones seen as boxes, by the geometric judge": (STONES, "", BOXES),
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
    parser.add_argument("--only", default="", help="the cases whose names begin so")
    arguments = parser.parse_args()
    config = load_config([share_dir() / "config/solid.yaml"])
    feeds = {
        name: Feed.from_file(share_dir() / f"config/streams/{name}.csv", config, None)
        for name in (BLOCKS, STONES)
    }
    trials = [
        Trial({"case": name}, varied(config, **keys), feeds[stream], 0, physics)
        for name, (stream, physics, keys) in CASES.items()
        if name.startswith(arguments.only)
    ]
    if not trials:
        parser.error(f"--only: the cases are {'; '.join(CASES)}")
    out = create_run_folder(arguments.out, config, "physics")
    rows = run_trials(trials, out / "runs.csv", arguments.jobs)
    print(markdown([{"Case": r["case"], **{COLUMNS[k]: r[k] for k in COLUMNS}} for r in rows]))


if __name__ == "__main__":
    main()
