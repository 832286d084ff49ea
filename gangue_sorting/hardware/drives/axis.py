"""A drive and its mechanism."""

from dataclasses import dataclass

from gangue_sorting.hardware.drives.profile import DriveProfile
from gangue_sorting.hardware.modbus.addressing import Device


@dataclass(frozen=True)
class Axis:
    device: Device
    profile: DriveProfile
    arm: int
    index: int
    travel_per_turn: float
    counts_per_turn: int
    direction: int
    offset: float
    cam: int  # the side of home on which its switch is on: 1 or -1, along the axis
