"""`gangue-sorting home`, `start`, `stop`, `reset` and `arm N out|in`."""

import argparse
import sys
import time

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.options import whole_number
from gangue_sorting.components import topics
from gangue_sorting.model.status import CellStatus, State
from gangue_sorting.ros.client import (
    REQUEST_TIMEOUT,
    CellClient,
    Latest,
    connect,
    find_cell,
    wait_until,
)

START_UP_TIME = 90.0  # s; the first start compiles the planner
SETTLING_TIME = 0.2  # s for which a state must hold to count as the outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    if parser.get_default("command") == "arm":
        add("number", type=whole_number, metavar="N", help="from 1, upstream first")
        add("service", choices=("out", "in"))
    add("--namespace", default="", metavar="NAME", help="the cell's namespace")
    add("--mock", action="store_true", help="do nothing unless the cell is a mock")


def run(arguments: argparse.Namespace) -> int:
    """Returns once the cell has done it, so that commands can follow each other in a script."""
    cell = find_cell(arguments.namespace)
    if arguments.mock and not cell.mock:
        raise InputError(f"--mock was given, but this is {cell}; nothing was sent")
    action, arm = getattr(arguments, "service", arguments.command), getattr(arguments, "number", 0)
    if arguments.command == "arm" and not 1 <= arm <= cell.arms:
        raise InputError(f"there is no arm {arm}: they are 1 to {cell.arms}")
    with connect(cell) as client:
        statuses = client.watch(topics.CELL)

        def started() -> bool:
            return (status := statuses.newest()) is not None and not status.waiting_for

        if action != "stop":
            wait_until(lambda: started() or not client.running, START_UP_TIME)
        listed = status.alarms if action == "reset" and (status := statuses.newest()) else ()
        for alarm in listed:
            print(f"{alarm.code} ({alarm.condition}): {alarm}")
        shown = max((alarm.number for alarm in listed), default=0)
        accepted, message = client.request(action, arm, shown)
        if not accepted:
            print(f"gangue-sorting: refused: {message}", file=sys.stderr)
            return 1
        print(message, flush=True)
        clears_fault = action in ("reset", "home", "start")
        status = _outcome(client, statuses)
    if status.state is State.FAULT and clears_fault:
        print(f"gangue-sorting: the cell is in a fault. {status.fault}", file=sys.stderr)
        for alarm in status.alarms:
            print(f"  {alarm.code} ({alarm.condition}): {alarm}", file=sys.stderr)
        return 1
    if arm and status.is_out_of_service(arm - 1) != (action == "out"):
        where = "in" if action == "out" else "out of"
        print(f"gangue-sorting: arm {arm} is still {where} service; see the log", file=sys.stderr)
        return 1
    state = "in a fault" if status.state is State.FAULT else status.state.value
    print(f"The {'mock' if cell.mock else 'real'} cell is {state}.")
    return 0


def _outcome(client: CellClient, statuses: Latest[CellStatus]) -> CellStatus:
    """The state that the cell settles in."""
    heard = busy = time.monotonic()
    while time.monotonic() - heard < REQUEST_TIMEOUT:
        time.sleep(0.02)
        if (status := statuses.fresh()) is None:
            if not client.running:
                raise InputError(f"{client.cell} has ended")
            continue
        heard = time.monotonic()
        changing = max(status.retiring_arm, status.joining_arm) >= 0
        if (
            status.state in (State.HOMING, State.STOPPING, State.PAUSED)
            or any(alarm.acknowledged for alarm in status.alarms)
            or status.resetting
            or (changing and status.state in (State.READY, State.SORTING))
        ):
            busy = status.time
        elif status.time - busy > SETTLING_TIME:
            return status
    raise InputError(f"{client.cell} has fallen silent")
