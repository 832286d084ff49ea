"""Serves the fake devices on ptys and sockets, in real time, from one thread."""

import contextlib
import heapq
import itertools
import select
import socket
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import merged
from gangue_sorting.hardware import wiring
from gangue_sorting.hardware.canopen.addressing import by_can_bus
from gangue_sorting.hardware.modbus.addressing import by_bus
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.can_port import CanPort
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.devices.ports import LOOPBACK, MARKER, PtyPort, TcpPort

try:
    from gangue_sorting.sim.devices.line import FakeLine
except ImportError:
    require_pymodbus()
    raise

LONGEST_SLEEP = 0.05  # s; watchdogs and faults are looked at this often on a silent plant

_Events = list[tuple[float, int, Callable[[], None]]]


def mock_overlay(config: Config, folder: Path) -> dict[str, Any]:
    """Config keys that point every device at a pty link in `folder`, or at a loopback port."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MARKER).touch()
    ports: dict[str, dict[str, str]] = {}
    with contextlib.ExitStack() as held:  # together, so that no two are the same
        for devices in by_bus(wiring.all_devices(config)):
            port = str(folder.resolve() / devices[0].name)
            if scheme := devices[0].line.scheme:
                free = held.enter_context(socket.create_server((LOOPBACK, 0)))
                port = f"{scheme}://{LOOPBACK}:{free.getsockname()[1]}"
            ports |= {device.name: {"port": port} for device in devices}
        for bus in by_can_bus(wiring.can_axes(config)):
            free = held.enter_context(socket.create_server((LOOPBACK, 0)))
            port = f"can+socketcand://{LOOPBACK}:{free.getsockname()[1]}/{bus[0].device.owner}"
            ports |= {axis.device.name: {"port": port} for axis in bus}
    return {"hardware": {"cell_io": ports.pop(wiring.CELL_IO), "overrides": ports}}


def mock_wiring(config: Config, folder: Path) -> Config:
    """`config`, able to reach the fake devices and nothing else."""
    return Config.model_validate(merged(config.model_dump(), mock_overlay(config, folder)))


def _far_ends(config: Config, swapped: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each port, the one whose devices are truly behind it."""
    modbus = {device.name: device.port for device in wiring.all_devices(config)}
    can = {axis.device.name: axis.device.port for axis in wiring.can_axes(config)}
    behind = {port: port for port in (*modbus.values(), *can.values())}
    for pair in swapped:
        ports = next((each for each in (modbus, can) if set(pair) <= each.keys()), None)
        if ports is None or (first := ports[pair[0]]) == (second := ports[pair[1]]):
            raise InputError(
                f"--swap {':'.join(pair)}: name two devices on different ports of one kind of "
                "bus, such as arm_1_x:arm_2_x"
            )
        behind[first], behind[second] = behind[second], behind[first]
    return behind


class DeviceServer:
    """Each pair in `swapped` names two devices whose ports have traded names."""

    def __init__(
        self, config: Config, plant: FakePlant, swapped: Iterable[tuple[str, str]] = ()
    ) -> None:
        self._plant, self._world = plant, plant.world
        self._actions: _Events = []
        self._replies: _Events = []
        self._order = itertools.count()
        self._unplugged: set[FakeLine] = set()
        self.lines: list[FakeLine] = []
        buses, can_buses = by_bus(wiring.all_devices(config)), by_can_bus(wiring.can_axes(config))
        behind = _far_ends(config, swapped)
        for devices in buses:
            far_end = next(bus for bus in buses if bus[0].port == behind[devices[0].port])
            line = replace(far_end[0].line, port=devices[0].port)
            fakes = [plant.devices[device.name] for device in far_end]
            port = TcpPort(line) if line.scheme else PtyPort(line)
            by_id = {fake.device_id: fake for fake in fakes}
            # A late reply lands just as the next cycle's is expected.
            self.lines.append(FakeLine(port, by_id, plant, config.period, self._act, self._send))
        self._can_ports = [
            CanPort(node, plant.can_lines[behind[node.port]], self._act, self._send)
            for node in (bus[0].device for bus in can_buses)
        ]
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            for fake_line in self.lines:
                fake_line.port.plug()
            for can_port in self._can_ports:
                can_port.plug()
            undo.pop_all()
        self._list_descriptors()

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
            self._plant.update()
            if self._plant.injector.on_wire or self._unplugged:
                self._pull_plugs()
            if now >= until:
                return

    def close(self) -> None:
        for line in self.lines:
            line.port.unplug()
        for port in self._can_ports:
            port.unplug()

    def _act(self, moment: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._actions, (moment, next(self._order), action))

    def _send(self, moment: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._replies, (moment, next(self._order), action))

    def _list_descriptors(self) -> None:
        self._descriptors: dict[int, FakeLine | CanPort] = {
            **{fd: line for line in self.lines for fd in line.port.descriptors()},
            **{fd: port for port in self._can_ports for fd in port.descriptors()},
        }

    def _listen(self, ready: list[int], stamp: float) -> None:
        changed = False
        for descriptor in ready:
            line = self._descriptors[descriptor]
            if isinstance(line, CanPort):
                self._plant.last_request_time = stamp
                changed |= line.read(descriptor, stamp)
            elif (data := line.port.read(descriptor)) is None:
                changed = True
            elif data:
                self._plant.last_request_time = stamp
                line.on_bytes(data, stamp)
            elif not line.port.line.scheme:  # at a wrong baud rate or parity
                line.on_noise()
        if changed:
            self._list_descriptors()

    def _pull_plugs(self) -> None:
        for line in self.lines:
            vanished = self._plant.is_unplugged(line.devices.values())
            if vanished and line not in self._unplugged:
                line.port.unplug()
                self._unplugged.add(line)
            elif line in self._unplugged and not vanished:
                line.port.plug()
                self._unplugged.remove(line)
        self._list_descriptors()
