"""`gangue-sorting jog`: move one axis slowly, and compare the drive's word with the operator's."""

import argparse
import math
from contextlib import closing

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.options import add_config_option, config_from, whole_number
from gangue_sorting.hardware.commissioning.jog import JogAxis
from gangue_sorting.model.geometry import AXES
from gangue_sorting.ros.runtime.real_time import ask_for_real_time
from gangue_sorting.schema.config import Config

PRIORITY = 50
SHORTEST_MOVE = 0.001
RULER = 0.001  # m, or that times the wrist's factor, by which a measurement may be off
SCALE_TOLERANCE = 0.02


def add_axis_options(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add = parser.add_argument
    add("--arm", type=whole_number, required=True, metavar="N", help="from 1, upstream first")
    add("--axis", choices=AXES, required=True)


def take_axis(config: Config, arguments: argparse.Namespace) -> "closing[JogAxis]":
    if config.host.real_time:
        ask_for_real_time(PRIORITY)
    return closing(JogAxis(config, arguments.arm - 1, AXES.index(arguments.axis)))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_axis_options(parser)
    parser.add_argument(
        "--by", type=float, required=True, metavar="D", help="signed distance, m (the wrist: rad)"
    )


def run(arguments: argparse.Namespace) -> int:
    if not SHORTEST_MOVE <= abs(arguments.by) < math.inf:
        raise InputError(f"--by {arguments.by:g}: give a distance of at least {SHORTEST_MOVE:g}")
    config = config_from(arguments)
    with take_axis(config, arguments) as axis:
        axis.prepare(arguments.by)
        print(*axis.notes, f"Moving {axis.name}. Ctrl-C stops it.", flush=True)
        counted = axis.jog(arguments.by)
    place = f", to {axis.reading.position:.4f}" if axis.position_known else ""
    print(f"Its drive counted {counted:+.4f} {axis.unit}{place}.")
    if axis.direction_confirmed:
        print("The home switch confirms the direction.")
    measured = _ask_travel(axis, counted)
    if measured is None:
        print("Nothing was measured, so the direction and the scale are not checked.")
        return 0
    problems = _judge(axis, counted, measured)
    print("\n".join(problems) or "The direction and the scale are right.")
    return 1 if problems else 0


def _ask_travel(axis: JogAxis, counted: float) -> float | None:
    while True:
        try:
            text = input(f"Measured travel in {axis.unit}, with its sign (Enter to skip): ").strip()
        except (EOFError, OSError, RuntimeError):  # there is no keyboard
            print()
            return None
        if not text:
            return None
        try:
            measured = float(text.replace(",", "."))
        except ValueError:
            measured = math.nan
        if measured == 0 or abs(counted) / 30 < abs(measured) < 30 * abs(counted):
            return measured
        print(f"That is not a distance in {axis.unit} anywhere near {counted:+.4f}.")


def _judge(axis: JogAxis, counted: float, measured: float) -> list[str]:
    if measured == 0:
        return [
            f"The motor turned but {axis.name} did not move. Its coupling is loose, or this is "
            "another axis's port."
        ]
    problems = []
    if measured * counted < 0:
        problems.append(f"{axis.name} is reversed. {axis.reversal_advice()}.")
    if abs(abs(measured) - abs(counted)) > max(RULER * axis.scale, SCALE_TOLERANCE * abs(counted)):
        ratio = abs(measured / counted)
        problems.append(
            f"{axis.name} is wrongly scaled: it goes {ratio:.3f} times as far as it counts. Set "
            f"hardware.overrides.{axis.name}: "
            f"{{travel_per_turn: {ratio * axis.wiring.travel_per_turn:.4g}}}, or better, the "
            "exact figure near that from its drawing."
        )
    return problems
