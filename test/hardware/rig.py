"""Real frames on real ptys and sockets, on a clock that no busy machine can disturb.

Whenever the master waits, the fake plant runs and the clock moves on.
"""

import math
import select
import time
from functools import partial
from pathlib import Path

from gangue_sorting.cell.loading import dump_config, load_config, merged
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.hardware.budget import check_budget
from gangue_sorting.hardware.canopen import link
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.hardware.modbus.master import wait_for_tick
from gangue_sorting.model.signals import ArmCommand, AxisCommand, DriveMode
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.devices.server import DeviceServer, mock_wiring
from gangue_sorting.sim.fault_injection import FaultInjector, Injection
from gangue_sorting.sim.world import World

CONFIGS = Path(__file__).parents[2] / "config"
BASE = {"arms": {"count": 1}, "host": {"real_time": False}}
WAKING = 0.0001  # s by which a waiting master notices a reply late
WATCH, RESET, RUN, HOME = DriveMode.WATCH, DriveMode.RESET, DriveMode.RUN, DriveMode.HOME


class DirectCanLink:
    """python-can keeps its own clock, so here the frames go straight to the fake bus's port."""

    problem = ""

    def __init__(self, rig, node, identifiers, listener):
        self._rig, self._identifiers, self._listener = rig, identifiers, listener
        self._port = next(each for each in rig.server._can_ports if each._node.port == node.port)
        self._heard = []
        self._port.taps.append(self._heard.extend)

    def send(self, frame):
        self._port.transmit(frame, self._rig.now)

    def poll(self, timeout):
        end = self._rig.now + timeout
        while not self._heard and self._rig.now < end:
            self._rig.sleep(min(2 * WAKING, end - self._rig.now))
        while self._heard:
            if (frame := self._heard.pop(0)).identifier in self._identifiers:
                self._listener(frame, self._rig.now)

    def close(self):
        self._port.taps.remove(self._heard.extend)


class Rig:
    """`host` holds config keys that only the master is given, so that it can be wrong."""

    def __init__(
        self, monkeypatch, folder, overlay=None, keys=None, host=None, miswired=(), swapped=()
    ):
        self.now, self.frozen_until, self._serving = 1000.0, 0.0, False
        self._select = select.select
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        monkeypatch.setattr(time, "sleep", self.sleep)
        monkeypatch.setattr(select, "select", self.select)
        files = [CONFIGS / f"{overlay}.yaml"] if overlay else []
        truth = mock_wiring(load_config(files, merged(BASE, keys or {})), folder)
        self.config = load_config([], merged(truth.model_dump(), host or {}))
        self.config_file = folder / "cell.yaml"
        self.config_file.write_text(dump_config(self.config))
        check_budget(truth)
        self.world = World(truth, self.now)
        self.world.begin()
        self.injector = FaultInjector(self.world)
        self.plant = FakePlant(truth, self.world, self.injector, miswired)
        self.server = DeviceServer(truth, self.plant, swapped)
        monkeypatch.setattr(link, "CanLink", partial(DirectCanLink, self))
        self.arm = self.world.arms[0]
        self.motors = self.arm.motors
        self.ports = self.cell = None

    def sleep(self, span):
        end = self.now + span
        self.now = max(self.now, min(end, self.frozen_until))
        if self.now >= self.frozen_until:
            self._serving = True
            try:
                self.server.serve(end)
            finally:
                self._serving = False

    def select(self, readers, writers, others, timeout):
        end = self.now + timeout
        while not any(ready := self._select(readers, writers, others, 0)) and self.now < end:
            if self._serving:
                self.now = end
            elif self.now < self.frozen_until:
                self.sleep(min(end, self.frozen_until) - self.now)
            else:
                self.sleep(0)  # the plant hears what was sent
                events = [
                    queue[0][0] for queue in (self.server._actions, self.server._replies) if queue
                ]
                self.sleep(min(end, max(min(events, default=end), self.now) + WAKING) - self.now)
        return ready

    def inject(self, kind, axis=0):
        self.injector.add(Injection(kind, self.now - self.world.start_time, 0, axis))

    def cycle(self, mode, velocity=0.0, valve=None, heartbeat=True, limit=math.nan):
        self.ports = self.ports or ArmPorts(self.config, 0)
        self.tick = self.next_tick()
        command = ArmCommand((AxisCommand(mode, velocity, limit),) * 4, valve, heartbeat)
        return self.ports.exchange(command, self.tick + 0.9 * self.config.period)

    def cycles(self, seconds, *command, **options):
        return [self.cycle(*command, **options) for _ in range(round(seconds / self.config.period))]

    def until(self, condition, *command, within=4.0, **options):
        for _ in range(round(within / self.config.period)):
            reading = self.cycle(*command, **options)
            if all(condition(axis) for axis in reading.axes):
                return reading
        raise AssertionError(f"not within {within} s: {reading}")

    def run_at(self, velocity):
        self.until(lambda axis: axis.running, RUN)
        return self.cycles(0.2 + abs(velocity) / 4, RUN, velocity)[-1]

    def belt_cycles(self, seconds, permit=True):
        self.cell = self.cell or CellPorts(self.config)
        period = self.config.period
        count = round(seconds / period)
        return [self.cell.exchange(permit, self.next_tick() + 0.9 * period) for _ in range(count)]

    def next_tick(self):
        return wait_for_tick(self.config.period)

    def close(self):
        for ports in (self.ports, self.cell, self.server):
            if ports is not None:
                ports.close()
