"""The configuration's wiring with every default and override resolved."""

import math
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.profile import SerialFacts, load_profile
from gangue_sorting.hardware.modbus.addressing import Device, Line
from gangue_sorting.hardware.modbus.request import Timing
from gangue_sorting.model.geometry import AXES, YAW, X, Z
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Connection, Mechanics

_IO_SERIAL = SerialFacts.model_validate({"baud_rate": 115200, "parity": "even"})
_SHORTEST_SILENCE = 0.00175  # Modbus's, above 19,200 baud
CELL_IO = "cell_io"


def axis_wiring(config: Config, arm: int, index: int) -> Axis:
    owner, axis, keys = f"arm_{arm + 1}", AXES[index], _drive_keys(config, arm, index)
    name = f"{owner}_{axis}"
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
        _cam(name, index, keys),
    )


def _cam(name: str, index: int, keys: dict[str, Any]) -> int:
    side = keys.get("home_cam", "positive" if index == Z else "negative")
    if index == X and side == "positive":
        raise InputError(
            f"hardware: {name} has home_cam: positive, but the order in which the arms home needs "
            "each x switch to be on upstream of home. Give home_cam to y, z or yaw only"
        )
    return 1 if side == "positive" else -1


def axis_mechanics(config: Config, arm: int, index: int) -> dict[str, float]:
    """Those keys of `Mechanics` that are given for this axis."""
    keys = _drive_keys(config, arm, index)
    return {key: keys[key] for key in Mechanics.model_fields if key in keys}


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


def _drive_keys(config: Config, arm: int, index: int) -> dict[str, Any]:
    hardware, owner, axis = config.hardware, f"arm_{arm + 1}", AXES[index]
    names = (axis, owner, f"{owner}_{axis}")
    return _layered(hardware.drives, *map(hardware.overrides.get, names))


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
    if line.scheme != "tcp" and not 1 <= (number := keys.get("device_id", 1)) <= 247:
        raise InputError(
            f"hardware: {name} has device_id {number}, which is only for a tcp:// port. "
            "On a serial line 0 is a broadcast, and 248 to 255 are reserved"
        )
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
