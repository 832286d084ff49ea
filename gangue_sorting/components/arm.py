"""`arm_N`: one arm's control loop, in the node that owns the arm's ports."""

import math
from collections.abc import Iterator

from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.health import ERROR, OK, Health
from gangue_sorting.components.plant_timing import plant_timing
from gangue_sorting.components.port_health import BusWatch
from gangue_sorting.control.arm.controller import ArmController
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.status import ArmState

FIRST_REPLY_TIMEOUT = 2.0  # s that the devices have at start-up
BRAKING_TIMEOUT = 3.0  # s after which the drives' own watchdogs are left to finish the stop


class ArmComponent(Component):
    def __init__(self, host: Host, arm: int, ports: ArmPorts) -> None:
        super().__init__(host)
        self._topic, self._ports, self.master = topics.ARM_STATES[arm], ports, ports.master
        self.controller, self._buses = (
            ArmController(host.config, arm, plant_timing(host.config)),
            BusWatch(ports.health),
        )
        self.listeners.append(self.controller)
        self.state = ArmState(-math.inf, arm)
        self._neighbours: dict[int, ArmState] = {}
        self._start_up_ends = self._give_up = math.inf
        self._has_run = False
        self._counted_from = host.clock(), ports.samples()

    @property
    def finished(self) -> bool:
        braking = self._give_up < math.inf
        return braking and (self.state.at_rest or self.host.clock() > self._give_up)

    def on_arm_state(self, state: ArmState) -> None:
        self._neighbours[state.arm] = state

    def tick(self, now: float) -> None:
        if self.ending and self._give_up == math.inf:
            self._give_up = now + BRAKING_TIMEOUT
            self.controller.shut_down()
        ports, clock, neighbours = self._ports, self.host.clock, self._neighbours
        command = self.controller.command(
            clock(), ports.command_delays, self.status, self.belt, neighbours
        )
        ports.start(command, clock())

    def after_exchange(self, now: float) -> None:
        reading = self._ports.reading()
        if not self._has_run:
            self._start_up_ends = min(self._start_up_ends, now + FIRST_REPLY_TIMEOUT)
            unheard = min(reading.io_time, *(axis.time for axis in reading.axes)) == -math.inf
            if unheard and now < self._start_up_ends:
                return  # one lost frame at start-up must not look like an endless silence
        self.state = self.controller.observe(now, reading)
        if self.state.alarms or any(axis.problem for axis in reading.axes):
            self.send_heartbeat(now)
        self.host.publish(self._topic, self.state)
        for event in self.controller.take_events():
            self.host.publish(topics.EVENTS, event)
        if self.state.enabled and not self._has_run:
            self._has_run = True  # the figures are for motion, not for start-up
            self.rate.restart_statistics(now)
            self._counted_from = now, self._ports.samples()

    def health(self, now: float) -> Iterator[Health]:
        reading, (since, before) = self._ports.reading(), self._counted_from
        counts = zip(self._ports.samples(), before, strict=True)
        for name, axis, (count, earlier) in zip(AXES, reading.axes, counts, strict=True):
            problem = axis.alarm_text or axis.problem
            values: dict[str, object] = {
                "rate_hz": (count - earlier) / max(now - since, 0.1),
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
        alarms = " ".join(map(str, self.state.alarms))
        values = {"mode": self.state.mode.value}
        yield Health("monitors", ERROR if alarms else OK, alarms or "OK", values)
        yield from self._buses.health(now)
