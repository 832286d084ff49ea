"""Every fake device of a cell, served from one thread."""

import contextlib
import heapq
import itertools
import math
import select
import socket
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import merged
from gangue_sorting.hardware import budget, wiring
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.model.geometry import YAW
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.ports import LOOPBACK, MARKER, PtyPort, TcpPort
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World

try:
    from gangue_sorting.sim.devices.blv_r import FakeBlvR
    from gangue_sorting.sim.devices.device import FakeDevice, Shaft
    from gangue_sorting.sim.devices.io_modules import FakeArmIo, FakeCellIo
    from gangue_sorting.sim.devices.kinco import FakeKinco
    from gangue_sorting.sim.devices.line import FakeLine, LineDevice
except ImportError:
    require_pymodbus()
    raise

LONGEST_SLEEP = 0.05  # s; watchdogs and faults are looked at this often on a silent plant
STREAMING_GAP = 0.25  # s
MISWIRINGS = ("reversed", "scale", "id")
WRONG_SCALE, WRONG_ID_STEP = 1.25, 10

_Events = list[tuple[float, int, Callable[[], None]]]


def mock_overlay(config: Config, folder: Path) -> dict[str, Any]:
    """Config keys that point every device at a pty link in `folder`, or at a loopback port."""
    for axis in wiring.all_axes(config):
        if axis.profile.fake is None:
            raise InputError(
                f"hardware: no fake can play the drive of {axis.device.name}. If it is a BLV-R or "
                "a Kinco FD, say so under `fake` in its profile; if not, mock with one of those"
            )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MARKER).touch()
    ports: dict[str, dict[str, str]] = {}
    with contextlib.ExitStack() as held:  # together, so that no two are the same
        for devices in wiring.by_bus(wiring.all_devices(config)):
            port = str(folder.resolve() / devices[0].name)
            if scheme := devices[0].line.scheme:
                free = held.enter_context(socket.create_server((LOOPBACK, 0)))
                port = f"{scheme}://{LOOPBACK}:{free.getsockname()[1]}"
            ports |= {device.name: {"port": port} for device in devices}
    return {"hardware": {"cell_io": ports.pop(wiring.CELL_IO), "overrides": ports}}


def mock_wiring(config: Config, folder: Path) -> Config:
    """`config`, able to reach the fake devices and nothing else."""
    return Config.model_validate(merged(config.model_dump(), mock_overlay(config, folder)))


class FakePlant:
    """`miswired` holds (kind, arm, axis) for drives that differ from what `config` says."""

    def __init__(
        self,
        config: Config,
        world: World,
        injector: FaultInjector,
        miswired: Collection[tuple[str, int, int]] = (),
    ) -> None:
        self._world, self._injector = world, injector
        self._actions: _Events = []
        self._replies: _Events = []
        self._order = itertools.count()
        self._unplugged: set[FakeLine] = set()
        self.last_request_time = -math.inf
        self._shafts: list[Shaft] = []
        self._cell_io = FakeCellIo(config, world)
        drops = self._make_devices(config, miswired)
        self.devices: dict[str, FakeDevice] = {name: drop.device for name, drop in drops.items()}
        self.lines: list[FakeLine] = []
        for devices in wiring.by_bus(wiring.all_devices(config)):
            line, by_id = devices[0].line, {}
            for device in devices:
                drop = drops[device.name]
                wrong = drop.place is not None and ("id", *drop.place) in miswired
                by_id[(device.device_id - 1 + wrong * WRONG_ID_STEP) % 247 + 1] = drop
            port = TcpPort(line) if line.scheme else PtyPort(line)
            # A late reply lands just as the next cycle's is expected.
            self.lines.append(FakeLine(port, by_id, injector, config.period, self._act, self._send))
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            for fake_line in self.lines:
                fake_line.port.plug()
            undo.pop_all()
        self._list_descriptors()

    @property
    def standing_ready(self) -> bool:
        """How a cell that is ready to sort looks from the wire."""
        lately = self._world.time - STREAMING_GAP
        return self._world.belt_permit and all(
            each.commanded > lately and each.motor.homed and abs(each.motor.velocity) < 0.01
            for each in self._shafts
        )

    def serve(self, until: float) -> None:
        """Answer requests until then, and leave the world advanced to the present."""
        actions, replies = self._actions, self._replies
        while True:
            wake = min(
                until, actions[0][0] if actions else until, replies[0][0] if replies else until
            )
            wait = min(max(0.0, wake - time.monotonic()), LONGEST_SLEEP)
            ready = select.select(self._descriptors, [], [], wait)[0]
            now = time.monotonic()
            if ready:
                self._listen(ready, now)
                if now < wake:
                    continue  # at once, so that the next request gets a true stamp too
            while actions and actions[0][0] <= now:
                moment, _, action = heapq.heappop(actions)
                self._world.advance(moment)
                action()
            while replies and replies[0][0] <= now:
                heapq.heappop(replies)[2]()
            if now >= until or now - self._world.time > 0.01:
                self._world.advance(now)
            self._cell_io.watch()
            self._injector.update()
            if self._injector.on_wire or self._unplugged:
                self._pull_plugs()
            if now >= until:
                return

    def close(self) -> None:
        for line in self.lines:
            line.port.unplug()

    def _make_devices(
        self, config: Config, miswired: Collection[tuple[str, int, int]]
    ) -> dict[str, LineDevice]:
        world = self._world
        drops = {
            wiring.CELL_IO: LineDevice(self._cell_io, wiring.cell_io_device(config).timing.latency)
        }
        for number, arm in enumerate(world.arms):
            module = wiring.arm_io_device(config, number)
            drops[module.name] = LineDevice(FakeArmIo(config, world, number), module.timing.latency)
            if budget.needs_relay(config):
                arm.relay_timeout = budget.relay_timeout(config)
        for axis in wiring.all_axes(config):
            place, motor = (axis.arm, axis.index), world.arms[axis.arm].motors[axis.index]
            travel = axis.direction * axis.travel_per_turn
            travel *= -1 if ("reversed", *place) in miswired else 1
            travel *= WRONG_SCALE if ("scale", *place) in miswired else 1
            motor.home += axis.offset
            motor.zero += axis.offset if motor.homed else 0.0
            speed = config.homing.wrist_speed if axis.index == YAW else config.homing.speed
            # Only the config may change a drive's resolution; a profile that does is just wrong.
            counts = axis.counts_per_turn
            self._shafts.append(Shaft(motor, travel, speed))
            kind = FakeKinco if axis.profile.fake == "kinco-fd" else FakeBlvR
            drive = kind(
                self._shafts[-1],
                None if counts == axis.profile.counts_per_turn else counts,
            )
            drops[axis.device.name] = LineDevice(drive, axis.device.timing.latency, place)
        return drops

    def _act(self, moment: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._actions, (moment, next(self._order), action))

    def _send(self, moment: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._replies, (moment, next(self._order), action))

    def _list_descriptors(self) -> None:
        self._descriptors = {fd: line for line in self.lines for fd in line.port.descriptors()}

    def _listen(self, ready: list[int], stamp: float) -> None:
        changed = False
        for descriptor in ready:
            line = self._descriptors[descriptor]
            if (data := line.port.read(descriptor)) is None:
                changed = True
            elif data:
                self.last_request_time = stamp
                line.on_bytes(data, stamp)
        if changed:
            self._list_descriptors()

    def _pull_plugs(self) -> None:
        gone = {
            (arm, axis) for kind, arm, axis in self._injector.on_wire if kind == "vanished-port"
        }
        for line in self.lines:
            vanished = any(drop.place in gone for drop in line.drops.values())
            if vanished and line not in self._unplugged:
                line.port.unplug()
                self._unplugged.add(line)
            elif line in self._unplugged and not vanished:
                line.port.plug()
                self._unplugged.remove(line)
        self._list_descriptors()
