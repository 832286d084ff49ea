"""A drive's units, read from its factor group and its SI unit objects (CiA 402, CiA 303-2)."""

import math
from typing import NamedTuple

from gangue_sorting.hardware.canopen.addressing import CanAxis
from gangue_sorting.hardware.canopen.sdo import Dialogue, SetUpError, Transfer
from gangue_sorting.hardware.drives import eds as od

_TURNS = {0xB4: 1.0, 0xC0: 1.0, 0x41: 1 / 360, 0x10: 1 / math.tau}  # turn, turn, degree, radian
_COUNTS = (0x00, 0xAC, 0xB5)  # the position's own unit
_PER_SECOND, _PER_SECOND_SQUARED = {0x03: 1.0, 0x47: 60.0}, {0x57: 1.0}
_NAMED_TURNS = {
    "r/min": 1 / 60,
    "0.1 r/min": 1 / 600,
    "r/s": 1.0,
    "r/min/s": 1 / 60,
    "r/s2": 1.0,
}


class Units(NamedTuple):
    """What one count of each kind is, in m or rad and seconds. All are positive."""

    position: float
    velocity: float
    acceleration: float
    counts_per_turn: float


def read_units(axis: CanAxis) -> Dialogue[Units]:
    counts = axis.counts_per_turn or (yield from _counts_per_turn(axis.profile))
    velocity = yield from _rate(axis, "velocity_unit", od.VELOCITY_UNIT, _PER_SECOND, counts)
    velocity = velocity or 1 / counts
    acceleration = yield from _rate(
        axis, "acceleration_unit", od.ACCELERATION_UNIT, _PER_SECOND_SQUARED, counts
    )
    travel = axis.travel_per_turn
    if travel * velocity > axis.coarsest_velocity:
        raise SetUpError(
            f"one step of its velocity is {travel * velocity:.2g} a second, and "
            f"{axis.coarsest_velocity:g} is needed; choose a finer unit in the drive, or gear down"
        )
    return Units(travel / counts, travel * velocity, travel * (acceleration or velocity), counts)


def _ratio(eds: od.Eds, index: int) -> Dialogue[float | None]:
    if (index, 1) not in eds.entries or (index, 2) not in eds.entries:
        return None
    above, below = (yield Transfer((index, 1))), (yield Transfer((index, 2)))
    return above / below if above > 0 and below > 0 else None


def _counts_per_turn(eds: od.Eds) -> Dialogue[float]:
    """Position units in a turn of the motor."""
    gear = (yield from _ratio(eds, od.GEAR_RATIO)) or 1.0
    if feed := (yield from _ratio(eds, od.FEED_CONSTANT)):
        return feed / gear
    # With a gear ratio and no feed constant, vendors disagree on what a position unit is.
    if gear == 1 and (encoder := (yield from _ratio(eds, od.ENCODER))):
        return encoder
    raise SetUpError("it does not tell its position units in a motor turn; give counts_per_turn")


def _rate(
    axis: CanAxis, config_key: str, key: od.Key, times: dict[int, float], counts: float
) -> Dialogue[float | None]:
    """In turns and seconds. None where the standard's default holds."""
    if name := getattr(axis, config_key):
        return 1 / counts if name.startswith("counts") else _NAMED_TURNS[name]
    if key not in axis.profile.entries or not (code := (yield Transfer(key, if_absent=-1))):
        return None
    if code < 0:
        raise SetUpError(f"it lacks the {axis.profile.describe(key)} of its EDS; give {config_key}")
    exponent, above, below = (code >> 24 ^ 0x80) - 0x80, code >> 16 & 0xFF, code >> 8 & 0xFF
    turns = 1 / counts if above in _COUNTS else _TURNS.get(above)
    if turns is None or below not in times:
        raise SetUpError(
            f"{axis.profile.describe(key)} is 0x{code:08X}, a unit that is not in turns or counts "
            f"of the motor; change it in the drive, or give {config_key}"
        )
    return float(10.0**exponent * turns / times[below])
