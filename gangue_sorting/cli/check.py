"""`gangue-sorting check`: probe every port and device. It moves nothing."""

import argparse

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.feasibility import body_warnings
from gangue_sorting.cli.options import add_config_option, config_from
from gangue_sorting.hardware import budget
from gangue_sorting.hardware.commissioning.check import examine
from gangue_sorting.hardware.forces import force_report
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.planning.rail_length import rail_warnings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument(
        "--time-writes",
        action="store_true",
        help="time each Modbus drive on a write as long as a cycle's, which starts nothing",
    )


def run(arguments: argparse.Namespace) -> int:
    require_pymodbus()
    config, problems = config_from(arguments), 0
    slowest = min(budget.bus_budgets(config), key=lambda bus: bus.reachable_rate)
    try:
        budget.check_budget(config)
        print(
            f"ok    budget     {config.drives.control_rate:g} Hz; the slowest bus reaches "
            f"{slowest.reachable_rate} Hz: {slowest.show_sum(config.period)}"
        )
    except InputError as error:  # the devices can be probed all the same
        print(f"FAIL  budget     {error}")
        problems += 1
    for warning in budget.drive_warnings(config):
        print("warn  drives     " + warning.replace("\n", "\n      "))
    for warning in body_warnings(config):
        print(f"warn  bodies     {warning}")
    for warning in rail_warnings(config):
        print(f"warn  rail       {warning}")
    if budget.needs_relay(config):
        print(f"      Set each heartbeat relay to {1000 * budget.relay_timeout(config):.0f} ms.")
    for line in force_report(config):
        print(line)
        problems += line.startswith("FAIL")
    in_alarm = []
    for finding in examine(config, arguments.time_writes):
        device = finding.device
        summary = finding.summary or f"{device}, {device.line.settings}"
        verdict = "FAIL" if finding.problems else "warn" if finding.in_alarm else "ok"
        print(f"{verdict:6}{device.name:11}{summary}", flush=True)
        for text in (*finding.problems, *finding.notes):
            print(f"      {text}", flush=True)
        problems += len(finding.problems)
        in_alarm += [device.name] * finding.in_alarm
    if problems:
        print(f"Problems: {problems}. Nothing was moved.")
    elif in_alarm:
        print(f"In alarm: {', '.join(in_alarm)}. The cell will not start until that is cleared.")
    else:
        print("Every device is in order.")
    return 1 if problems else 0
