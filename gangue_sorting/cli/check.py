"""`gangue-sorting check`: probe every port and device. It moves nothing."""

import argparse
import sys
from collections.abc import Iterator

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.feasibility import body_warnings
from gangue_sorting.cli.options import add_config_option, config_from
from gangue_sorting.hardware import budget
from gangue_sorting.hardware.commissioning.check import examine
from gangue_sorting.hardware.forces import force_report
from gangue_sorting.hardware.identity import identity_warnings
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.planning.rail_length import rail_warnings
from gangue_sorting.schema.config import Config

VERDICTS = ("FAIL", "warn", "note", "ok")  # in the order shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument(
        "--time-writes",
        action="store_true",
        help="time each Modbus drive on a write as long as a cycle's, which starts nothing",
    )


def run(arguments: argparse.Namespace) -> int:
    require_pymodbus()
    config = config_from(arguments)
    entries, in_alarm = list(_judge_config(config)), []
    problems = sum(entry.startswith("FAIL") for entry in entries)
    if sys.stderr.isatty():
        print("Asking every device. A search for a silent one takes ten seconds.", file=sys.stderr)
    for finding in examine(config, arguments.time_writes):
        verdict = "FAIL" if finding.problems else "warn" if finding.in_alarm else "ok"
        head = f"{verdict:6}{finding.name:11}{finding.summary}"
        entries.append("\n".join((head, *finding.problems, *finding.notes)))
        problems += len(finding.problems)
        in_alarm += [finding.name] * finding.in_alarm
    for entry in sorted(entries, key=lambda each: VERDICTS.index(each.split()[0])):
        print(entry.replace("\n", "\n      "))
    if problems:
        failed = dict.fromkeys(entry.split()[1] for entry in entries if entry.startswith("FAIL"))
        print(f"Problems: {problems}, in {', '.join(failed)}. Nothing was moved.")
    elif in_alarm:
        print(f"In alarm: {', '.join(in_alarm)}. The cell will not start until that is cleared.")
    elif identity_warnings(config):
        print("Every device answers, but whether each is on its own port cannot be told.")
    else:
        print("Every device is in order.")
    return 1 if problems else 0


def _judge_config(config: Config) -> Iterator[str]:
    slowest = min(budget.bus_budgets(config), key=lambda bus: bus.reachable_rate)
    can_buses = budget.can_budgets(config)
    try:
        budget.check_budget(config)
        yield (
            f"ok    budget     {config.drives.control_rate:g} Hz; the slowest "
            f"{'Modbus line' if can_buses else 'bus'} reaches {slowest.reachable_rate} Hz: "
            f"{slowest.show_sum(config.period)}"
        )
        yield from (f"ok    budget     {bus}" for bus in can_buses)
    except InputError as error:  # the devices can be probed all the same
        yield f"FAIL  budget     {error}"
    for subject, warnings in (
        ("identity", identity_warnings),
        ("drives", budget.drive_warnings),
        ("bodies", body_warnings),
        ("rail", rail_warnings),
    ):
        yield from (f"warn  {subject:11}{text}" for text in warnings(config))
    if budget.needs_relay(config):
        setting = 1000 * budget.relay_timeout(config)
        yield f"note  relay      Set each heartbeat relay to {setting:.0f} ms."
    yield from force_report(config)
