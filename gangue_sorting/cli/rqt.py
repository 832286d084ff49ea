"""`gangue-sorting rqt`: the plots and parameters of a running cell."""

import argparse

from gangue_sorting.ros.client import find_cell
from gangue_sorting.ros.display.rqt import open_rqt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", metavar="NAME", help="the cell's namespace")


def run(arguments: argparse.Namespace) -> int:
    return open_rqt(find_cell(arguments.namespace))
