"""`gangue-sorting simulate`: stepped time, no ROS, repeatable for a seed."""

import argparse
import math
import sys
from pathlib import Path

from tqdm import tqdm

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.options import add_run_options, config_from
from gangue_sorting.inputs.streams import read_belt_profile, read_stream, sample_stream
from gangue_sorting.planning.plugins.isolated import check_strategy
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.summary import format_summary
from gangue_sorting.sim.fault_injection import parse_injection
from gangue_sorting.sim.physics.setup import Physics
from gangue_sorting.sim.stepped.cell import simulate
from gangue_sorting.sim.stepped.checks import check_cell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_options(parser)
    parser.add_argument(
        "--physics",
        nargs="?",
        const="blocks",
        default="",
        choices=("blocks", "rocks"),
        help="MuJoCo decides what the jaws hit and hold; "
        "lumps with no mesh are blocks, or irregular rocks",
    )
    parser.add_argument(
        "--video", type=Path, metavar="FILE", help="film it: .mp4, .webm or .gif; implies --physics"
    )


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments)
    for warning in check_cell(config):
        print(f"Warning: {warning}", file=sys.stderr)
    check_strategy(config)
    stream = read_stream(arguments.stream or sample_stream(config), config)
    profile = read_belt_profile(arguments.belt_profile, config) if arguments.belt_profile else []
    injections = [parse_injection(text, config.arms.count) for text in arguments.fault]
    lumps = arguments.physics or ("blocks" if arguments.video else "")
    physics = lumps and Physics(config, lumps == "rocks", arguments.seed, arguments.video)
    folder = create_run_folder(arguments.out, config)
    stones = lumps and any(lump.corners for lump in stream)
    recorder = Recorder(config, folder, "simulate", "stones" if stones else lumps)
    passing = (
        max((lump.time for lump in stream), default=0.0) + config.rail.x_max / config.belt.speed
    )
    total = math.ceil(min(passing, arguments.duration or math.inf))
    status = 0
    with tqdm(total=total, unit="s", desc="simulated", delay=2, leave=False, disable=None) as bar:

        def progress(seconds: float) -> None:
            bar.update(min(int(seconds), total) - bar.n)

        try:
            simulate(
                config,
                stream,
                profile,
                arguments.seed,
                injections,
                recorder,
                arguments.duration,
                progress,
                physics.make_jaws if physics else None,
            )
        except KeyboardInterrupt:
            status = 130
    try:
        print(format_summary(recorder.summary()))
        print(f"Run folder: {folder}")
    finally:
        if physics:
            physics.close()
    if recorder.problem:
        raise InputError(recorder.problem)
    return status
