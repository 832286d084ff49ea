"""Each drive's config keys and profile. Nodes with no ports use this, so it imports no bus."""

from typing import Any

from gangue_sorting.cell.loading import merged
from gangue_sorting.hardware.drives.eds import is_eds, load_eds
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.model.geometry import AXES
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Connection

DEFAULT_PROFILE = "blv-r"


def drive_keys(config: Config, arm: int, index: int) -> dict[str, Any]:
    hardware, owner, axis = config.hardware, f"arm_{arm + 1}", AXES[index]
    names = (axis, owner, f"{owner}_{axis}")
    return layered(hardware.drives, *map(hardware.overrides.get, names))


def layered(*layers: Connection | None) -> dict[str, Any]:
    return {key: value for layer in layers for key, value in layer or () if value is not None}


def has_position_limit(config: Config, arm: int, index: int) -> bool:
    """Whether that drive, hearing nothing more, stops at its last command's limit."""
    keys = drive_keys(config, arm, index)
    if not is_eds(name := keys.get("profile", DEFAULT_PROFILE)):
        return load_profile(name).has_position_limit
    if "position_limit" in keys:
        return bool(keys["position_limit"])
    return load_eds(name).has_position_limit


def uses_serial_ports(config: Config) -> bool:
    hardware, arms = config.hardware, range(config.arms.count)
    devices = [drive_keys(config, arm, index) for arm in arms for index in range(len(AXES))]
    devices += [layered(hardware.arm_io, hardware.overrides.get(f"arm_{a + 1}_io")) for a in arms]
    ports = [keys.get("port", "") for keys in (*devices, layered(hardware.cell_io))]
    return any("://" not in port or ":///" in port for port in ports)  # or an adapter's path


def with_position_limits_stated(config: Config) -> Config:
    """The same cell, for which no node needs the CANopen library just to plan."""
    stated = {
        f"arm_{arm + 1}_{axis}": {"position_limit": has_position_limit(config, arm, index)}
        for arm in range(config.arms.count)
        for index, axis in enumerate(AXES)
        if is_eds(drive_keys(config, arm, index).get("profile", DEFAULT_PROFILE))
    }
    if not stated:
        return config
    return Config.model_validate(merged(config.model_dump(), {"hardware": {"overrides": stated}}))
