"""The configuration's wiring with every default and override resolved."""

import math
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.canopen.addressing import BIT_RATES, CanAxis, Node, refuse_bad_node
from gangue_sorting.hardware.drive_keys import (
    DEFAULT_PROFILE,
    drive_keys,
    has_position_limit,
    layered,
)
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.eds import is_eds, load_eds
from gangue_sorting.hardware.drives.profile import SerialFacts, load_profile
from gangue_sorting.hardware.modbus.addressing import Device, Line
from gangue_sorting.hardware.modbus.request import Timing
from gangue_sorting.model.geometry import AXES, YAW, X, Z
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Mechanics

_IO_SERIAL = SerialFacts.model_validate({"baud_rate": 115200, "parity": "even"})
_SHORTEST_SILENCE = 0.00175  # Modbus's, above 19,200 baud
_CANOPEN_KEYS = ("position_limit", "velocity_unit", "acceleration_unit", "homing_method", "objects")
CELL_IO = "cell_io"


def axis_wiring(config: Config, arm: int, index: int) -> Axis | CanAxis:
    owner, axis, keys = f"arm_{arm + 1}", AXES[index], drive_keys(config, arm, index)
    name, profile_name = f"{owner}_{axis}", keys.get("profile", DEFAULT_PROFILE)
    port = _filled(keys.get("port", "/dev/gangue/arm{arm}_{axis}"), arm, axis)
    number = _device_id(keys, len(AXES) * arm + index)
    mechanism = (
        arm,
        index,
        keys.get("travel_per_turn", math.tau / 20 if index == YAW else 0.04),
        -1 if keys.get("reversed") else 1,
        keys.get("offset", 0.0),
        _cam(name, index, keys),
    )
    if is_eds(profile_name):
        eds, bit_rate = load_eds(profile_name), keys.get("baud_rate", BIT_RATES[0])
        node = Node(name, owner, port, bit_rate, number, keys.get("latency", 0.0))
        refuse_bad_node(node, eds)
        if keys.get("position_limit") and not eds.has_position_limit:
            raise InputError(
                f"hardware: {name} has position_limit: true, but by {eds.path} its drive cannot "
                "take a target position and a profile velocity in a PDO"
            )
        return CanAxis(
            *mechanism,
            node,
            eds,
            has_position_limit(config, arm, index),
            keys.get("counts_per_turn"),
            keys.get("velocity_unit"),
            keys.get("acceleration_unit"),
            keys.get("homing_method"),
            keys.get("serial_number"),
            keys.get("objects", ()),
        )
    profile = load_profile(profile_name)
    if stray := [key for key in _CANOPEN_KEYS if key in keys] + ["CAN port"] * (port[:4] == "can+"):
        raise InputError(
            f"hardware: {name} has the Modbus profile {profile_name}, which takes no {stray[0]}; "
            "for CANopen, give an EDS file as its profile"
        )
    if "serial_number" in keys and not profile.serial_number:
        raise InputError(
            f"hardware: {name} has a serial_number, but the profile {profile_name} names no "
            "register for one. Tell the drives apart by first_device_id"
        )
    return Axis(
        *mechanism,
        _device(name, owner, port, number, keys, profile.serial),
        profile,
        keys.get("counts_per_turn", profile.counts_per_turn),
        keys.get("serial_number"),
    )


def _device_id(keys: dict[str, Any], place: int) -> int:
    counted = keys["first_device_id"] + place if "first_device_id" in keys else 1
    return int(keys.get("device_id", counted))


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
    keys = drive_keys(config, arm, index)
    return {key: keys[key] for key in Mechanics.model_fields if key in keys}


def arm_axes(config: Config, arm: int) -> list[Axis | CanAxis]:
    return [axis_wiring(config, arm, index) for index in range(len(AXES))]


def all_axes(config: Config) -> list[Axis | CanAxis]:
    return [axis for arm in range(config.arms.count) for axis in arm_axes(config, arm)]


def modbus_axes(config: Config) -> list[Axis]:
    return [axis for axis in all_axes(config) if isinstance(axis, Axis)]


def can_axes(config: Config) -> list[CanAxis]:
    return [axis for axis in all_axes(config) if isinstance(axis, CanAxis)]


def arm_io_device(config: Config, arm: int) -> Device:
    owner = f"arm_{arm + 1}"
    keys = layered(config.hardware.arm_io, config.hardware.overrides.get(f"{owner}_io"))
    port = _filled(keys.get("port", "/dev/gangue/arm{arm}_io"), arm, "io")
    return _device(f"{owner}_io", owner, port, _device_id(keys, arm), keys, _IO_SERIAL)


def cell_io_device(config: Config) -> Device:
    keys = layered(config.hardware.cell_io)
    port = keys.get("port", "/dev/gangue/cell_io")
    return _device(CELL_IO, "belt", port, _device_id(keys, 0), keys, _IO_SERIAL)


def all_devices(config: Config) -> list[Device]:
    """Those on Modbus."""
    devices = []
    for arm in range(config.arms.count):
        devices += [axis.device for axis in arm_axes(config, arm) if isinstance(axis, Axis)]
        devices.append(arm_io_device(config, arm))
    return [*devices, cell_io_device(config)]


def _filled(pattern: str, arm: int, axis: str) -> str:
    return pattern.replace("{arm}", str(arm + 1)).replace("{axis}", axis)


def _device(
    name: str, owner: str, port: str, number: int, keys: dict[str, Any], facts: SerialFacts
) -> Device:
    line = Line(
        port,
        keys.get("baud_rate", facts.baud_rate),
        keys.get("parity", facts.parity),
        keys.get("stop_bits", facts.stop_bits),
    )
    _refuse_bad_line(name, line, facts)
    if number > 255:
        raise InputError(f"hardware: first_device_id gives {name} the id {number}; lower it")
    if line.scheme != "tcp" and not 1 <= number <= 247:
        raise InputError(
            f"hardware: {name} has device_id {number}, which is only for a tcp:// port. "
            "On a serial line 0 is a broadcast, and 248 to 255 are reserved"
        )
    silence = max(3.5 * line.character, _SHORTEST_SILENCE, facts.silence) if line.baud_rate else 0
    pause = max(silence, facts.pause)
    timing = Timing(line.character, silence, facts.reply_wait, pause, keys.get("latency", 0.0))
    return Device(name, owner, line, number, timing)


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
