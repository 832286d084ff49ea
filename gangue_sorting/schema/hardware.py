"""Ports, drives and I/O."""

import re
from typing import Literal

from pydantic import Field, field_validator

from gangue_sorting.schema.section import Section

Parity = Literal["none", "even", "odd"]
WordOrder = Literal["high-first", "low-first"]

_OVERRIDE = re.compile(r"x|y|z|yaw|arm_[1-8](_(x|y|z|yaw|io))?")


class Connection(Section):
    """How a device is reached. A key left at None takes the default that it names."""

    port: str | None = Field(
        None,
        min_length=1,
        description="A serial port, `tcp://HOST:PORT` or `rtu+tcp://HOST:PORT`; for a CANopen "
        "drive, `can+INTERFACE://CHANNEL`. `{arm}` and `{axis}` are filled in. "
        "None: /dev/gangue/arm{arm}_{axis}, arm{arm}_io or cell_io.",
    )
    device_id: int | None = Field(
        None,
        ge=0,
        le=255,
        description="Modbus address: 1 to 247, or on tcp:// any. CANopen node id: 1 to 63. "
        "None: by `first_device_id`, or else 1.",
    )
    first_device_id: int | None = Field(
        None,
        ge=1,
        le=247,
        description="Gives each its own id, counting from this: drives in the order x, y, z, yaw "
        "of arm 1, then of arm 2; arms' modules by arm. `device_id` wins over it.",
    )
    baud_rate: int | None = Field(
        None,
        ge=0,
        le=4_000_000,
        description="Of the serial line, also behind a gateway; 0 for a device with its own "
        "Ethernet port; or the CAN bit rate. None: the profile's, 115200 for I/O, 1000000 for CAN.",
    )
    parity: Parity | None = Field(None, description="None: the profile's, or even for I/O.")
    stop_bits: int | None = Field(None, ge=1, le=2, description="None: the profile's, or 1.")
    latency: float | None = Field(
        None, ge=0, le=0.1, description="What the adapter or network adds to a round trip, s."
    )


class Mechanics(Section):
    """The load and the motor of x, y or z. Give an axis all of these keys, or none."""

    moving_mass: float | None = Field(
        None,
        gt=0,
        le=1e5,
        description="All that the axis moves but the lump, axes that it carries included, kg. "
        "With this key and the next six, its forces are checked; give all or none.",
    )
    rotating_inertia: float | None = Field(
        None, ge=0, le=10, description="Of the rotor and the screw or pulleys, at the motor, kg·m²."
    )
    efficiency: float | None = Field(
        None, ge=0.01, le=1, description="Share of the torque that friction leaves for the load."
    )
    rated_torque: float | None = Field(
        None, gt=0, le=1e4, description="What the motor gives without end, N·m."
    )
    peak_torque: float | None = Field(
        None, gt=0, le=1e4, description="What it gives briefly at low speed, N·m."
    )
    max_motor_speed: float | None = Field(
        None, gt=0, le=1e5, description="The motor's top speed, r/min."
    )
    torque_at_max_speed: float | None = Field(
        None, ge=0, le=1e4, description="What is left of the peak torque at that speed, N·m."
    )


class DriveObject(Section):
    """A vendor's object in a CANopen drive, written and read back at start-up."""

    index: int = Field(ge=0x2000, le=0x5FFF, description="In the vendor's range, such as 0x4163.")
    subindex: int = Field(0, ge=0, le=255, description="Within that object.")
    value: int = Field(description="In the drive's own unit.")


class DriveWiring(Mechanics, Connection):
    """A drive, and the mechanism between it and its axis."""

    profile: str | None = Field(
        None,
        description="Modbus: `blv-r`, `kinco-fd`, or the path of your own YAML. CANopen: the path "
        "of the vendor's EDS file, or `cia402` for a mock. None: blv-r.",
    )
    serial_number: int | None = Field(
        None,
        ge=0,
        lt=2**32,
        description="Of one drive, which moves only if it reports this. `check` shows it.",
    )
    travel_per_turn: float | None = Field(
        None,
        gt=0,
        description="Axis travel for one motor turn, m or rad. None: 0.04 m; the wrist 2π/20 rad.",
    )
    counts_per_turn: int | None = Field(
        None, gt=0, description="Encoder counts in one motor turn. None: the profile's."
    )
    reversed: bool | None = Field(
        None, description="Whether the drive counts down as the axis moves in +x, +y, +z or +yaw."
    )
    offset: float | None = Field(
        None, description="The home switch's true place less its nominal place, m or rad."
    )
    home_cam: Literal["negative", "positive"] | None = Field(
        None,
        description="The side of home on which the switch is on, along the axis. Homing sets off "
        "towards it. None: positive for z, and otherwise negative, as x's must be.",
    )
    position_limit: bool | None = Field(
        None,
        description="CANopen: stream in profile position mode, each command with its limit. False "
        "streams velocities, with the slower approach. None: if the EDS allows it.",
    )
    velocity_unit: Literal["counts/s", "r/min", "0.1 r/min", "r/s"] | None = Field(
        None, description="CANopen. None: by object 0x60A9, or else counts/s."
    )
    acceleration_unit: Literal["counts/s2", "r/min/s", "r/s2"] | None = Field(
        None, description="CANopen. None: by object 0x60AA, or else the velocity's unit a second."
    )
    homing_method: int | None = Field(
        None,
        ge=-128,
        le=127,
        description="CANopen: object 0x6098. None: one that the EDS lists, to suit `home_cam`.",
    )
    objects: tuple[DriveObject, ...] | None = Field(
        None, description="CANopen: further settings, each `{index, subindex, value}`."
    )


class Channel(Section):
    """One input or output of an I/O module."""

    channel: int = Field(ge=0, le=15, description="Counted from the module's first; or a bit.")
    inverted: bool = Field(False, description="Whether the signal is true while the wire is off.")


class IoModule(Connection):
    """A Modbus digital I/O module."""

    inputs_table: Literal["discrete", "coil", "input", "holding"] = Field(
        "discrete", description="Where the inputs are: single bits, or the bits of one register."
    )
    inputs_address: int = Field(0, ge=0, le=65520, description="Of input 0, as on the wire.")
    outputs_table: Literal["coil", "holding"] = Field("coil", description="Where the outputs are.")
    outputs_address: int = Field(0, ge=0, le=65520, description="Of output 0, as on the wire.")


class ArmIo(IoModule):
    """Each arm's I/O module. Its outputs must keep their state when the host goes silent."""

    valve: Channel = Field(Channel(channel=0), description="Output that closes the gripper.")
    heartbeat: Channel = Field(Channel(channel=1), description="Output to the heartbeat relay.")
    grip: Channel | None = Field(
        Channel(channel=0), description="Input: a lump is held. None: not wired."
    )
    home_switch: Channel = Field(
        Channel(channel=1), description="Input: x is upstream of its home position."
    )


class Encoder(Section):
    """The belt encoder's counter in the cell's I/O module."""

    table: Literal["input", "holding"] = Field("input", description="Kind of register.")
    address: int = Field(0, ge=0, le=65534, description="Of the counter, as on the wire.")
    words: int = Field(2, ge=1, le=2, description="Registers in the counter. It may wrap.")
    word_order: WordOrder = Field("high-first", description="Of a two-register counter.")
    travel_per_count: float = Field(5e-5, gt=0, le=0.01, description="Belt travel, m.")
    reversed: bool = Field(False, description="Whether it counts down as the belt runs.")


class CellIo(IoModule):
    """The cell's I/O module. Its own watchdog must switch its outputs off."""

    belt_permit: Channel = Field(Channel(channel=0), description="Output that lets the belt run.")
    emergency_stop: Channel = Field(
        Channel(channel=0, inverted=True), description="Input: the emergency stop has tripped."
    )
    air_pressure: Channel | None = Field(
        Channel(channel=1), description="Input: the air pressure is good. None: not wired."
    )
    belt_running: Channel | None = Field(
        Channel(channel=2), description="Input: the belt starter's contact. None: not wired."
    )
    encoder: Encoder = Encoder()
    watchdog_address: int | None = Field(
        256,
        ge=0,
        le=65535,
        description="Holding register for the watchdog's time. None: it is set in the module.",
    )
    watchdog_time: float = Field(
        0.5, ge=0.1, le=5, description="Silence after which the belt permit falls, s."
    )
    watchdog_unit: float = Field(0.001, ge=1e-4, le=1, description="One count of that time, s.")

    @field_validator("belt_permit")
    @classmethod
    def _permit_must_fail_safe(cls, permit: Channel) -> Channel:
        if permit.inverted:
            raise ValueError("cannot be inverted: the belt would run when the module loses power")
        return permit


class Hardware(Section):
    """How the drives and I/O modules are wired."""

    drives: DriveWiring = DriveWiring()
    overrides: dict[str, DriveWiring] = Field(
        {},
        description="Keys of `hardware.drives` for some drives only, under `x` (every x axis), "
        "`arm_2` or `arm_2_x`; the narrowest wins. `arm_2_io` takes that module's connection.",
    )
    arm_io: ArmIo = ArmIo()
    cell_io: CellIo = CellIo()
    heartbeat_relay: bool = Field(
        False, description="Each arm has a relay that stops its drives when the heartbeat ceases."
    )
    reply_timeout: float = Field(
        0.01, ge=0.001, le=0.2, description="How long an overdue reply is waited for, s."
    )

    rehearsal: bool = Field(
        False, description="Set by `mock-hardware`: a run is recorded as a rehearsal."
    )

    @field_validator("overrides")
    @classmethod
    def _refuse_unknown_devices(cls, overrides: dict[str, DriveWiring]) -> dict[str, DriveWiring]:
        for name, keys in overrides.items():
            if not _OVERRIDE.fullmatch(name):
                raise ValueError(f"`{name}` names no device; write x, arm_2, arm_2_x or arm_2_io")
            extra = keys.model_dump(exclude_none=True).keys() - Connection.model_fields.keys()
            if name.endswith("_io") and extra:
                raise ValueError(f"`{name}` is an I/O module, which has no {min(extra)}")
            if name.endswith("yaw") and (linear := extra & Mechanics.model_fields.keys()):
                raise ValueError(f"`{name}` is a wrist; {min(linear)} is only for x, y and z")
        return overrides

    def __hash__(self) -> int:
        return hash((self.drives, frozenset(self.overrides.items()), self.arm_io, self.cell_io))
