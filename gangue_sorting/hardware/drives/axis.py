"""A Modbus drive and its mechanism."""

from dataclasses import dataclass

from gangue_sorting.hardware.drives.mechanism import Mechanism
from gangue_sorting.hardware.drives.profile import DriveProfile
from gangue_sorting.hardware.modbus.addressing import Device


@dataclass(frozen=True)
class Axis(Mechanism):
    device: Device
    profile: DriveProfile
    counts_per_turn: int
    serial_number: int | None
