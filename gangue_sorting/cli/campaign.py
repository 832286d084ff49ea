"""`gangue-sorting campaign`: many simulated faults, each judged."""

import argparse
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.options import add_config_option, whole_number
from gangue_sorting.hardware.budget import check_budget
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.studies.campaign import (
    NEEDS_HARDWARE,
    by_kind,
    crash_summary,
    drag_summary,
    failed,
    plan_trials,
)
from gangue_sorting.studies.fault_trial import run_trial
from gangue_sorting.studies.workers import tabulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add = parser.add_argument
    add("--faults", type=whole_number, default=1001, metavar="N", help="how many (default: 1001)")
    add(
        "--arms",
        type=whole_number,
        nargs="+",
        default=[2, 3, 4],
        metavar="N",
        help="default: 2 3 4",
    )
    add("--seed", type=whole_number, default=0, metavar="K", help="seeds the streams and moments")
    add("--stream", type=Path, metavar="FILE", help="sort these lumps (default: generated ones)")
    add("--jobs", type=whole_number, metavar="N", help="processes (default: one for each core)")
    add("--out", type=Path, metavar="DIR", help="the results' folder (default: a new one in runs/)")
    add("--keep-runs", action="store_true", help="keep each run's folder, about 2 MB a fault")


def run(arguments: argparse.Namespace) -> int:
    for option in ("faults", "jobs"):
        if (value := getattr(arguments, option)) is not None and value < 1:
            raise InputError(f"--{option} must be at least 1, not {value}")
    config = load_config(arguments.config)
    stream = read_stream(arguments.stream, config) if arguments.stream else []
    if arguments.stream and all(lump.coal for lump in stream):
        raise InputError(f"{arguments.stream}: it has no gangue, so no recovery could be seen")
    for trial in plan_trials(config, arguments.faults, arguments.arms, arguments.seed, None)[:8]:
        check_budget(trial.config)
    folder = create_run_folder(arguments.out, config, "campaign")
    keep_in = folder if arguments.keep_runs else None
    trials = plan_trials(config, arguments.faults, arguments.arms, arguments.seed, keep_in, stream)
    rows = tabulate(run_trial, trials, folder / "faults.csv", arguments.jobs)
    print(
        f"{'fault':16}{'trials':>7}{'violations':>12}{'resumed':>9}{'least gap':>11}"
        f"{'lowest z':>11}{'most drag':>11}  reported as"
    )
    for row in by_kind(rows):
        gap = "-" if row["least_gap_m"] is None else f"{row['least_gap_m']:.3f} m"
        needs = NEEDS_HARDWARE.get(row["kind"])
        print(
            f"{row['kind']:16}{row['faults']:7}{row['violations']:12}{row['resumed']:9}{gap:>11}"
            f"{row['lowest_z_m']:9.4f} m{row['drag_m']:9.2f} m  {row['reported_as']}"
            + (f"\n    Not counted: against this the machine needs {needs}." if needs else "")
        )
    print(drag_summary(rows))
    if config.solid:
        print(crash_summary(rows))
    failures = sum(map(failed, rows))
    counted = sum(row["kind"] not in NEEDS_HARDWARE for row in rows)
    print(f"{counted} simulated faults, {failures} failed. Each is in {folder / 'faults.csv'}")
    return 1 if failures else 0
