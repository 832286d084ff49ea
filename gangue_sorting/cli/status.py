"""`gangue-sorting status`: a running cell at a glance."""

import argparse
import sys
import time

from gangue_sorting.components import topics
from gangue_sorting.components.topics import Score
from gangue_sorting.model.status import ArmState, CellStatus
from gangue_sorting.model.values import BeltState
from gangue_sorting.ros.bringup.locks import is_held, node_name
from gangue_sorting.ros.client import CellClient, connect, find_cell, wait_until

SILENCE = 2.0  # s after which a node's last word is no longer shown as the present
FIRST_WAIT = 5.0
REDRAW = "\x1b[H\x1b[J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--watch", action="store_true", help="keep it up to date, until Ctrl-C")
    parser.add_argument("--namespace", default="", metavar="NAME", help="the cell's namespace")


def run(arguments: argparse.Namespace) -> int:
    with connect(find_cell(arguments.namespace)) as client:
        board = Board(client)
        wait_until(board.complete, FIRST_WAIT)
        redraw = arguments.watch and sys.stdout.isatty()
        while True:
            print(REDRAW * redraw + "\n".join(board.lines()), flush=True)
            if not arguments.watch:
                return 0
            time.sleep(0.25 if redraw else 1.0)
            print()
            if not client.running:
                print("The cell has ended.")
                return 0


class Board:
    def __init__(self, client: CellClient) -> None:
        self._title = f"{client.cell}".removeprefix("the ")
        self._cell, self._belt = client.watch(topics.CELL), client.watch(topics.BELT)
        self._holder = client.cell
        self._score = client.watch(topics.SCORE)
        self._arms = [client.watch(topics.ARM_STATES[arm]) for arm in range(client.cell.arms)]

    def complete(self) -> bool:
        states = [self._cell.newest(), self._belt.newest(), self._score.newest()]
        return all(states) and all(subscriber.newest() for subscriber in self._arms)

    def lines(self) -> list[str]:
        now, status = time.monotonic(), self._cell.newest()
        rows = [("cell", self._title)]
        if status is None or now - status.time > SILENCE:
            rows.append(("state", "unknown: the supervisor is silent"))
            status = CellStatus(now)
        else:
            rows.append(("state", _state(status)))
            rows.append(("fault", str(status.fault) or "none"))
            rows += [("alarm", f"{each.code} ({each.condition}): {each}") for each in status.alarms]
        rows.append(("belt", _belt(now, self._belt.newest(), status)))
        rows.append(("sorted", _score(self._score.newest())))
        cell = self._holder
        gone = [name for name in cell.nodes.split() if not is_held(node_name(cell, name))]
        rows.append(("nodes", f"NOT RUNNING: {', '.join(gone)}" if gone else "all running"))
        for arm, subscriber in enumerate(self._arms):
            retired = status.is_out_of_service(arm)
            rows.append((f"arm {arm + 1}", _arm(now, subscriber.newest(), retired)))
        return [f"{name:<8}{text}" for name, text in rows]


def _state(status: CellStatus) -> str:
    notes = [
        status.state.value,
        {"hold": "held by the PLC", "suspend": "suspended by the PLC"}.get(status.last_request),
        status.waiting_for and f"waiting for {', '.join(status.waiting_for)}",
        status.retiring_arm >= 0 and f"arm {status.retiring_arm + 1} is going out of service",
        status.joining_arm >= 0 and f"arm {status.joining_arm + 1} is coming back into service",
    ]
    return ", ".join(str(note) for note in notes if note)


def _belt(now: float, belt: BeltState | None, status: CellStatus) -> str:
    if belt is None or now - belt.time > SILENCE:
        return belt.fault if belt and belt.fault else "silent"
    notes = [
        f"{belt.speed:.2f} m/s",
        "permit on" if status.belt_permit else "permit off",
        "EMERGENCY STOP" if belt.emergency_stop else "",
        "" if belt.air_ok else "NO AIR",
        belt.fault,
    ]
    return ", ".join(filter(None, notes))


def _score(score: Score | None) -> str:
    if score is None or not score.run_time:
        return "nothing yet"
    rate = f", {score.sorting_rate_percent:.1f}% by mass" if score.lumps else ""
    pace = 60 * score.lumps_sorted / score.run_time
    return (
        f"{score.lumps_sorted} of {score.lumps} lumps{rate}, {pace:.0f} a minute "
        f"over {score.run_time:.0f} s; faults: {score.faults}, pauses: {score.pauses}"
    )


def _arm(now: float, state: ArmState | None, retired: bool) -> str:
    notes = ["OUT OF SERVICE" if retired else ""]
    if state is None or now - state.time > SILENCE:
        notes.append("silent")
    else:
        axes = (state.x, state.y, state.z, state.yaw)
        place = "x {:6.3f}  y {:6.3f}  z {:5.3f}  yaw {:5.2f}".format(*(a.position for a in axes))
        notes = [
            place if all(axis.homed for axis in axes) else "not homed",
            "disabled" if not state.enabled else "standing" if state.at_rest else "moving",
            "gripping" if state.valve_closed else "",
            *notes,
        ]
    if state and state.fault:
        notes.append(state.fault.cause)
    return "  ".join(filter(None, notes))
