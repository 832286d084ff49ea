"""What a drive is asked and told before any PDO: who it is, its units, its stops and its PDOs."""

from typing import NamedTuple

from gangue_sorting.hardware.canopen import states
from gangue_sorting.hardware.canopen.addressing import (
    CONTROL_PDO,
    MOTION_PDO,
    SPEED_PDO,
    STATUS_PDO,
    CanAxis,
)
from gangue_sorting.hardware.canopen.sdo import Dialogue, SetUpError, Transfer, write_checked
from gangue_sorting.hardware.canopen.units import Units, read_units
from gangue_sorting.hardware.drives import eds as od
from gangue_sorting.hardware.drives.mechanism import CREEP_SHARE
from gangue_sorting.schema.config import Config

INVALID, NO_REMOTE_REQUEST = 1 << 31, 1 << 30  # in a PDO's identifier
ON_EVERY_SYNC, ON_ARRIVAL = 1, 255
MODE_READS = 50  # for which a change of mode is waited for
# Each ends at the switch's edge from either side. The last would turn round at a limit switch.
ONTO_CAM_COUNTING_UP, ONTO_CAM_COUNTING_DOWN = (19, 20, 24), (21, 22, 28)


class Pdo(NamedTuple):
    parameter: int  # the index of its communication parameter; its mapping is 0x200 above
    identifier: int  # less the node id
    keys: tuple[od.Key, ...]


class SetUp(NamedTuple):
    units: Units
    homed: bool
    error_code: int


def pdos(axis: CanAxis) -> tuple[Pdo, Pdo, Pdo, Pdo]:
    """Speed, control, status and motion.

    The controlword goes with its target, so no lost frame can start a move to an old one.
    """
    limit, error = axis.position_limit, axis.profile.is_mappable(od.ERROR_CODE, 2)
    return (
        Pdo(od.RPDO, SPEED_PDO, (od.TARGET_VELOCITY, *[od.PROFILE_VELOCITY] * limit)),
        Pdo(od.RPDO + 1, CONTROL_PDO, (od.MODE, *[od.TARGET_POSITION] * limit, od.CONTROLWORD)),
        Pdo(od.TPDO, STATUS_PDO, (od.STATUSWORD, od.MODE_DISPLAY, *[od.ERROR_CODE] * error)),
        Pdo(od.TPDO + 1, MOTION_PDO, (od.POSITION, od.VELOCITY)),
    )


def pdo_sizes(axis: CanAxis) -> list[int]:
    return [sum(axis.profile.entries[key].size for key in pdo.keys) for pdo in pdos(axis)]


def homing_method(axis: CanAxis) -> int | None:
    """None if the EDS lists no method that suits."""
    if axis.homing_method is not None:
        return axis.homing_method
    listed = {axis.profile.default((od.HOMING_METHODS, n)) for n in range(1, 255)} - {None, 0}
    suitable = ONTO_CAM_COUNTING_UP if axis.counts_up_onto_cam else ONTO_CAM_COUNTING_DOWN
    return next((method for method in suitable if method in listed or not listed), None)


def settings(config: Config, axis: CanAxis, units: Units) -> dict[od.Key, int]:
    """Those of the standard that the drive has, and then the user's own."""
    entries, homing = axis.profile.entries, axis.homing_speed(config)
    ramp = round(axis.limits(config).acceleration / units.acceleration)
    holds = od.QUICK_STOP_MODE in entries and entries[od.QUICK_STOP_MODE].most >= 6
    wanted = {
        od.QUICK_STOP_RATE: ramp,
        od.ACCELERATION: ramp,
        od.DECELERATION: ramp,
        od.QUICK_STOP_MODE: 6 if holds else 2,  # at the quick stop rate, and then hold if it can
        od.FAULT_STOP_MODE: 2,  # at the quick stop rate
        od.HALT_MODE: 1,  # at the profile's deceleration
        od.ABORT_CONNECTION: 1,  # a lost heartbeat is a fault
        od.HOMING_METHOD: homing_method(axis) or 0,
        od.HOMING_SPEED: round(homing / units.velocity),
        od.CREEP_SPEED: round(CREEP_SHARE * homing / units.velocity),
        od.HOMING_RAMP: ramp,
        od.HOME_OFFSET: 0,
    }
    own = {(each.index, each.subindex): each.value for each in axis.objects}
    return {key: value for key, value in wanted.items() if key in entries} | own


def identify(axis: CanAxis) -> Dialogue[None]:
    eds = axis.profile
    if (kind := (yield Transfer(od.DEVICE_TYPE, if_absent=402)) & 0xFFFF) != 402:
        raise SetUpError(f"it is a device of profile {kind}, not a CiA 402 drive")
    for key in (od.VENDOR, od.PRODUCT):
        if (told := eds.default(key)) and (found := (yield Transfer(key, if_absent=told))) != told:
            raise SetUpError(
                f"{eds.describe(key)} is 0x{found:X}, but {eds.path} is for 0x{told:X}"
            )
    wanted = axis.serial_number
    if wanted is not None and (found := (yield Transfer(od.SERIAL_NUMBER))) != wanted:
        raise SetUpError(f"its serial number is {found}, but {axis.device.name}'s is {wanted}")


def set_up(config: Config, axis: CanAxis, sync_id: int) -> Dialogue[SetUp]:
    """The drive is pre-operational. It is left standing, with the current that it had."""
    eds = axis.profile
    yield from identify(axis)
    state = states.state_of((yield Transfer(od.STATUSWORD)))
    yield Transfer(od.TARGET_VELOCITY, 0)
    yield Transfer(od.CONTROLWORD, states.standing_controlword(state))
    units = yield from read_units(axis)
    top = axis.limits(config).speed / units.velocity
    if top > eds.entries[od.TARGET_VELOCITY].most:
        raise SetUpError(f"{eds.describe(od.TARGET_VELOCITY)} cannot hold the top speed, {top:.0f}")
    if od.SUPPORTED_MODES in eds.entries:
        modes = yield Transfer(od.SUPPORTED_MODES)
        if axis.position_limit and not modes & 1:
            raise SetUpError("it has no profile position mode; set position_limit: false")
    for key, value in settings(config, axis, units).items():
        yield from write_checked(eds, key, value)
    yield from write_checked(eds, od.HEARTBEAT_CONSUMER, 0)
    if od.SYNC_ID in eds.entries and (yield Transfer(od.SYNC_ID)) != sync_id:
        yield from write_checked(eds, od.SYNC_ID, sync_id)
    yield from _map_pdos(axis)
    # Only homing mode shows whether the drive has been homed since it was switched on.
    yield from _change_mode(states.HOMING_MODE)
    word = yield Transfer(od.STATUSWORD)
    yield from _change_mode(states.VELOCITY_MODE)
    homed = word & (states.HOMING_ATTAINED | states.HOMING_ERROR) == states.HOMING_ATTAINED
    error = (yield Transfer(od.ERROR_CODE)) if od.ERROR_CODE in eds.entries else 0
    return SetUp(units, homed, error)


def _change_mode(mode: int) -> Dialogue[None]:
    yield Transfer(od.MODE, mode)
    for _ in range(MODE_READS):
        if (yield Transfer(od.MODE_DISPLAY)) == mode:
            return
    raise SetUpError(f"it does not change to mode {mode}")


def _map_pdos(axis: CanAxis) -> Dialogue[None]:
    """Every PDO is switched off, so that none from the factory loads the bus or commands it."""
    entries, flags = axis.profile.entries, {}
    for index, subindex in entries:
        if subindex == 1 and index & 0xFE00 in (od.RPDO, od.TPDO):
            identifier = yield Transfer((index, 1))
            flags[index] = identifier & NO_REMOTE_REQUEST
            if not identifier & INVALID:
                yield Transfer((index, 1), identifier | INVALID)
    for index, identifier, keys in pdos(axis):
        mapping = index + 0x200
        yield Transfer((index, 2), ON_EVERY_SYNC if index >= od.TPDO else ON_ARRIVAL)
        yield Transfer((mapping, 0), 0)
        for place, key in enumerate(keys, start=1):
            yield Transfer((mapping, place), key[0] << 16 | key[1] << 8 | 8 * entries[key].size)
        yield Transfer((mapping, 0), len(keys))
        yield Transfer((index, 1), flags[index] | identifier + axis.device.device_id)


def unfit(axis: CanAxis, shares_bus_with_another_arm: bool) -> str:
    """Why the EDS and the config do not go together, if they do not."""
    eds = axis.profile
    needed = [(pdo.parameter, 2) for pdo in pdos(axis)]
    needed += [(pdo.parameter + 0x200, n) for pdo in pdos(axis) for n in range(len(pdo.keys) + 1)]
    needed += [od.SYNC_ID] * shares_bus_with_another_arm
    needed += [(each.index, each.subindex) for each in axis.objects]
    for key in needed:
        if key not in eds.entries or not eds.entries[key].writable:
            return f"{od.show_key(key)} must be written, but is no writable integer in {eds.path}"
    for each in axis.objects:
        entry = eds.entries[key := (each.index, each.subindex)]
        if not entry.least <= each.value <= entry.most:
            return f"objects: {eds.describe(key)} takes {entry.least} to {entry.most}"
    if axis.serial_number is not None and od.SERIAL_NUMBER not in eds.entries:
        return f"it has a serial_number, but {eds.path} has no object 0x1018:4"
    if homing_method(axis) is None:
        return f"{eds.path} lists no homing method for a home switch alone; give homing_method"
    return ""
