"""The configuration's wiring with every default and override resolved."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.drives.profile import DriveProfile, SerialFacts, load_profile
from gangue_sorting.hardware.modbus.request import Timing
from gangue_sorting.model.geometry import AXES, YAW
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Connection, Parity

_IO_SERIAL = SerialFacts.model_validate({"baud_rate": 115200, "parity": "even"})
_SHORTEST_SILENCE = 0.00175  # Modbus's, above 19,200 baud
CELL_IO = "cell_io"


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

    def __str__(self) -> str:
        return f"{self.line.port} id {self.device_id}"


@dataclass(frozen=True)
class Axis:
    """A drive and its mechanism."""

    device: Device
    profile: DriveProfile
    arm: int
    index: int
    travel_per_turn: float
    counts_per_turn: int
    direction: int
    offset: float


def axis_wiring(config: Config, arm: int, index: int) -> Axis:
    hardware, owner, axis = config.hardware, f"arm_{arm + 1}", AXES[index]
    name = f"{owner}_{axis}"
    keys = _layered(hardware.drives, *(hardware.overrides.get(key) for key in (axis, owner, name)))
    profile = load_profile(keys.get("profile", "blv-r"))
    port = _filled(keys.get("port", "/dev/gangue/arm{arm}_{axis}"), arm, axis)
    return Axis(
        _device(name, owner, port, keys, profile.serial),
        profile,
        arm,
        index,
        keys.get("travel_per_turn", math.tau / 20 if index == YAW else 0.04),
        keys.get("counts_per_turn", profile.counts_per_turn),
        -1 if keys.get("reversed") else 1,
        keys.get("offset", 0.0),
    )


def arm_axes(config: Config, arm: int) -> list[Axis]:
    return [axis_wiring(config, arm, index) for index in range(len(AXES))]


def all_axes(config: Config) -> list[Axis]:
    return [axis for arm in range(config.arms.count) for axis in arm_axes(config, arm)]


def arm_io_device(config: Config, arm: int) -> Device:
    owner = f"arm_{arm + 1}"
    keys = _layered(config.hardware.arm_io, config.hardware.overrides.get(f"{owner}_io"))
    port = _filled(keys.get("port", "/dev/gangue/arm{arm}_io"), arm, "io")
    return _device(f"{owner}_io", owner, port, keys, _IO_SERIAL)


def cell_io_device(config: Config) -> Device:
    keys = _layered(config.hardware.cell_io)
    return _device(CELL_IO, "belt", keys.get("port", "/dev/gangue/cell_io"), keys, _IO_SERIAL)


def all_devices(config: Config) -> list[Device]:
    devices = []
    for arm in range(config.arms.count):
        devices += [axis.device for axis in arm_axes(config, arm)]
        devices.append(arm_io_device(config, arm))
    return [*devices, cell_io_device(config)]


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


def _layered(*layers: Connection | None) -> dict[str, Any]:
    return {key: value for layer in layers for key, value in layer or () if value is not None}


def _filled(pattern: str, arm: int, axis: str) -> str:
    return pattern.replace("{arm}", str(arm + 1)).replace("{axis}", axis)


def _device(name: str, owner: str, port: str, keys: dict[str, Any], facts: SerialFacts) -> Device:
    line = Line(
        port,
        keys.get("baud_rate", facts.baud_rate),
        keys.get("parity", facts.parity),
        keys.get("stop_bits", facts.stop_bits),
    )
    _refuse_bad_line(name, line, facts)
    silence = max(3.5 * line.character, _SHORTEST_SILENCE, facts.silence) if line.baud_rate else 0
    pause = max(silence, facts.pause)
    timing = Timing(line.character, silence, facts.reply_wait, pause, keys.get("latency", 0.0))
    return Device(name, owner, line, keys.get("device_id", 1), timing)


def _refuse_bad_line(name: str, line: Line, facts: SerialFacts) -> None:
    try:
        addressed = line.scheme in ("tcp", "rtu+tcp") and all(line.endpoint)
    except ValueError:
        addressed = False
    if ("://" in line.port and not addressed) or set(line.port) & set("{}\0"):
        raise InputError(
            f"hardware: {name} has port {line.port!r}; write a serial port's path, "
            "tcp://HOST:PORT or rtu+tcp://HOST:PORT, with no pattern but {arm} and {axis}"
        )
    if not line.baud_rate and line.scheme != "tcp":
        raise InputError(f"hardware: {name} has baud_rate 0, which is only for a tcp:// port")
    if line.baud_rate > (facts.max_baud_rate or math.inf):
        raise InputError(
            f"hardware: {name} has baud_rate {line.baud_rate}, but its drive's most is "
            f"{facts.max_baud_rate}"
        )
