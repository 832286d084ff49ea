"""Where a Modbus device is, and which devices share a line."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlsplit

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.modbus.request import Timing
from gangue_sorting.schema.hardware import Parity


@dataclass(frozen=True)
class Line:
    """A serial port or a TCP endpoint, and the settings of the wire behind it."""

    port: str
    baud_rate: int
    parity: Parity
    stop_bits: int

    @property
    def scheme(self) -> str:
        """`tcp`, `rtu+tcp`, or empty for a serial port."""
        return self.port.partition("://")[0] if "://" in self.port else ""

    @property
    def endpoint(self) -> tuple[str, int]:
        parts = urlsplit(self.port)
        return parts.hostname or "", 502 if parts.port is None else parts.port

    @property
    def character(self) -> float:
        bits = 9 + (self.parity != "none") + self.stop_bits
        return bits / self.baud_rate if self.baud_rate else 0.0

    @property
    def settings(self) -> str:
        if not self.baud_rate:
            return "Ethernet"
        return f"{self.baud_rate} baud 8{self.parity[0].upper()}{self.stop_bits}"


@dataclass(frozen=True)
class Device:
    name: str  # arm_1_x, arm_1_io or cell_io
    owner: str  # the node that opens its port
    line: Line
    device_id: int
    timing: Timing

    @property
    def port(self) -> str:
        return self.line.port

    @property
    def latency(self) -> float:
        return self.timing.latency

    def __str__(self) -> str:
        return f"{self.line.port} id {self.device_id}"


def by_bus(devices: Sequence[Device]) -> list[list[Device]]:
    """The devices that take turns on each line, in the order given."""
    buses: dict[object, list[Device]] = {}
    for device in devices:
        line = device.line
        place = line.endpoint if line.scheme else os.path.realpath(line.port)
        # A device with its own Ethernet port serves several connections at once.
        bus = buses.setdefault(place if line.baud_rate else (place, device.owner), [])
        for other in bus:
            _refuse_clash(other, device)
        bus.append(device)
    return list(buses.values())


def _refuse_clash(first: Device, second: Device) -> None:
    both = f"hardware: {first.name} and {second.name} share {second.line.port}"
    if first.owner != second.owner:
        raise InputError(
            f"{both}, but the {first.owner} and {second.owner} nodes each need their own lines"
        )
    if first.device_id == second.device_id:
        raise InputError(f"{both} and device_id {first.device_id}; give each its own")
    if (first.line.settings, first.line.scheme) != (second.line.settings, second.line.scheme):
        raise InputError(f"{both}, at {first.line.settings} and {second.line.settings}")
