"""One arm's driver: the control loop, in the process that owns the arm's ports."""

import math
import time
from collections.abc import Iterator
from contextlib import closing

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components import topics
from gangue_sorting.components.health import ERROR, OK, Health
from gangue_sorting.components.port_health import BusWatch
from gangue_sorting.components.table import arm_name
from gangue_sorting.control.arm import ArmController
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.signals import ArmReading, AxisReading
from gangue_sorting.model.status import ArmState
from gangue_sorting.ros.parameters import offer_gains
from gangue_sorting.ros.runtime.node import CellNode, run_node

PRIORITY = 50
EXCHANGE_SHARE = 0.9  # of a period; the rest is for publishing and getting back to sleep
FIRST_ANSWER = 2.0  # s that the devices have at start-up
BRAKING_TIME = 1.5  # s after which the drives' own watchdogs are left to finish the stop


class DriveWatch:
    """Counts each drive's answers, so that its own loop rate can be seen."""

    def __init__(self) -> None:
        self._reading = ArmReading(tuple(AxisReading() for _ in AXES))
        self.state = ArmState(0.0, 0)
        self.restart(time.monotonic())

    def restart(self, now: float) -> None:
        self._since, self._answers = now, [0] * len(AXES)

    def note(self, reading: ArmReading, state: ArmState) -> None:
        for axis, (new, old) in enumerate(zip(reading.axes, self._reading.axes, strict=True)):
            self._answers[axis] += new.time > old.time
        self._reading, self.state = reading, state

    def health(self, now: float) -> Iterator[Health]:
        reading, fault = self._reading, self.state.fault
        for name, axis, answers in zip(AXES, reading.axes, self._answers, strict=True):
            problem = f"alarm 0x{axis.alarm:02X}" if axis.alarm else axis.problem
            values = {
                "rate_hz": answers / max(now - self._since, 0.1),
                "enabled": axis.running,
                "homed": axis.homed,
            }
            yield Health(f"drive {name}", ERROR if problem else OK, problem or "OK", values)
        holding = "no sensor" if reading.holding is None else reading.holding
        yield Health(
            "gripper",
            ERROR if reading.io_problem else OK,
            reading.io_problem or "OK",
            {"valve_closed": reading.valve_closed, "holding": holding},
        )
        yield Health("monitors", ERROR if fault else OK, str(fault) or "OK")


def loop(node: CellNode) -> None:
    config = node.config
    names = [arm_name(arm) for arm in range(config.arms.count)]
    if node.name not in names:
        raise InputError(f"an arm's driver must be named one of {', '.join(names)}")
    arm = names.index(node.name)
    controller, drives = ArmController(config, arm), DriveWatch()
    plans, cell, belt = (
        node.subscriber(topics.PLANS),
        node.subscriber(topics.CELL),
        node.subscriber(topics.BELT),
    )
    beside = [
        node.subscriber(topics.arm_state(i)) for i in (arm - 1, arm + 1) if 0 <= i < len(names)
    ]
    states, events = node.publisher(topics.arm_state(arm)), node.publisher(topics.EVENTS)
    offer_gains(node, controller.set_gains)
    if not node.wait_for_ports():
        return
    give_up = math.inf

    def stopped() -> bool:
        return give_up < math.inf and (drives.state.at_rest or time.monotonic() > give_up)

    with closing(ArmPorts(config, arm)) as ports:
        node.diagnose(drives.health)
        node.diagnose(BusWatch(ports.health).health)
        has_run, first_tick = False, math.inf
        for now in node.ticks(config.period, priority=PRIORITY, until=stopped):
            if node.lifetime.ending and give_up == math.inf:
                give_up = now + BRAKING_TIME
                controller.shut_down()
            for plan in plans.drain():
                controller.on_plan(plan)
            status, belt_state = cell.newest(), belt.newest()
            neighbours = [state for subscriber in beside if (state := subscriber.newest())]
            command = controller.command(
                time.monotonic(), ports.command_delays, status, belt_state, neighbours
            )
            reading = ports.exchange(command, now + EXCHANGE_SHARE * config.period)
            first_tick = min(first_tick, now)
            unheard = min(reading.io_time, *(axis.time for axis in reading.axes)) == -math.inf
            if unheard and now < first_tick + FIRST_ANSWER:
                continue  # one lost frame at start-up must not look like an endless silence
            state = controller.observe(time.monotonic(), reading)
            states.send(state)
            for event in controller.take_events():
                events.send(event)
            drives.note(reading, state)
            if state.enabled and not has_run:
                has_run = True  # the figures are for motion, not for start-up
                node.rate.restart_statistics()
                drives.restart(now)


def main() -> None:
    run_node("arm_1", loop)
