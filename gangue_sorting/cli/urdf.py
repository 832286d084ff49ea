"""`gangue-sorting urdf`: the cell's model, for another tool."""

import argparse
from pathlib import Path

from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.cli.options import add_config_option, config_from, whole_number
from gangue_sorting.cli.output import refuse_to_overwrite, writing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--arms", type=whole_number, metavar="N", help="number of arms, 1 to 8")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    model = robot_description(config_from(arguments))
    if arguments.out is None:
        print(model, end="")
        return 0
    refuse_to_overwrite(arguments.out, arguments.config)
    with writing(arguments.out) as path:
        path.write_text(model, encoding="utf-8")
    return 0
