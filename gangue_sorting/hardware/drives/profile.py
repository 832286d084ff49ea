"""A drive profile: one kind of drive's registers and sequences, as data."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, model_validator

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.key_matching import warn_of_blanks
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cell.yaml_file import read_yaml
from gangue_sorting.schema.hardware import Parity, WordOrder
from gangue_sorting.schema.section import Section

Quantity = Literal[
    "velocity",
    "speed",
    "limit",
    "acceleration",
    "homing_speed",
    "creep_speed",
    "homing_ramp_time",
    "lifetime",
    "towards_cam",
    "cia402_homing_method",
]
VARIABLES = ("velocity", "speed", "limit")  # the quantities that change from cycle to cycle
# True of a drive whatever it is sent.
FACTS = ("watchdog_alarm", "reset_wait", "reset_waits", "rated_torque_in_alarm")


class SerialFacts(Section):
    baud_rate: int = Field(gt=0, description="Used where the config names none.")
    max_baud_rate: int | None = Field(None, gt=0, description="The fastest that it supports.")
    parity: Parity = Field(description="Used where the config names none.")
    stop_bits: int = Field(1, ge=1, le=2, description="Used where the config names none.")
    silence: float = Field(0, ge=0, le=0.1, description="Ends a frame, if above Modbus's own, s.")
    reply_wait: float = Field(0, ge=0, le=0.1, description="From then until the reply starts, s.")
    pause: float = Field(0, ge=0, le=0.1, description="From a reply to the next request, s.")


class Register(Section):
    address: int = Field(ge=0, description="As the manual numbers it; see `first_register`.")
    words: int = Field(2, ge=1, le=2, description="Width, in 16-bit registers.")
    signed: bool = Field(False, description="Two's complement.")
    unit: Literal["counts", "turns"] = Field("counts", description="What `scale` multiplies.")
    scale: float = Field(1, gt=0, description="Register value for one unit, unit/s or unit/s².")


class Flag(Section):
    """True while `register & mask == equals`."""

    name: str = Field(alias="register", description="A name from `registers`.")
    mask: int = Field(gt=0, description="The bits that matter.")
    equals: int = Field(ge=0, description="What they must be.")


class Write(Section):
    write: str = Field(description="A name from `registers`.")
    value: int | Quantity = Field(description="A raw number, or a quantity to scale.")
    shift: int = Field(0, ge=0, le=31, description="Bits to shift the value left by.")
    plus: int = Field(0, description="Added after the shift.")
    most: int | None = Field(None, gt=0, description="Largest size of the value before the shift.")


class Setting(Write):
    read_back: bool = Field(True, description="False for a command, which keeps no value.")


class Wait(Section):
    wait: Flag = Field(description="Go on once this holds.")


Steps = tuple[Write | Wait, ...]


class DriveProfile(Section):
    format_version: Literal[1] = Field(description="Version of this file's format.")
    fake: Literal["blv-r", "kinco-fd"] | None = Field(None, description="Plays it in a mock run.")
    serial: SerialFacts
    word_order: WordOrder = Field(description="Of two-word values.")
    first_register: int = Field(0, ge=0, description="The manual's number for address 0.")
    read_write: bool = Field(False, description="Whether the drive has function 23.")
    counts_per_turn: int = Field(gt=0, description="Encoder counts in one motor turn.")
    registers: dict[str, Register] = Field(description="Every register used, by name.")
    position: str = Field(description="The register with the actual position.")
    velocity: str | None = Field(None, description="Actual velocity. None: from the positions.")
    alarm: str = Field(description="The register that is 0 unless there is an alarm.")
    reply_wait: str | None = Field(None, description="The register with the reply wait, if any.")
    serial_number: str | None = Field(None, description="A register that differs in each drive.")
    running: Flag = Field(description="Enabled and able to move.")
    homed: Flag = Field(description="The position counts from the home switch.")
    enabled: Flag | None = Field(None, description="The motor has current. None: `running`.")
    overloaded: Flag | None = Field(None, description="The drive is limiting its torque.")
    watchdog_alarm: int | None = Field(None, gt=0, description="Says that the commands stopped.")
    reset_wait: float = Field(0, ge=0, le=4, description="From an alarm until its reset, s.")
    reset_waits: dict[int, Annotated[float, Field(ge=0, le=4)]] = Field(
        {}, description="The same, for the alarms that differ."
    )
    settings: tuple[Setting, ...] = Field((), description="Written before `enable`, and read back.")
    stop_rate: tuple[str, ...] = Field((), description="The registers that set how an alarm stops.")
    homing_method: tuple[str, ...] = Field((), description="Those that set how homing moves.")
    rated_torque_in_alarm: bool = Field(False, description="An alarm's stop has no peak torque.")
    enable: Steps = Field(min_length=1, description="From any state to standing in velocity mode.")
    stream: tuple[Write, ...] = Field(min_length=1, description="Sent every control cycle.")
    stream_to_limit: tuple[Write, ...] = Field((), description="Instead, where a limit is known.")
    idle_stream: tuple[Write, ...] = Field((), description="As long as `stream`; starts nothing.")
    hold: tuple[Write, ...] = Field(min_length=1, description="Stand, with the watchdog disarmed.")
    reset: Steps = Field(min_length=1, description="Clear an alarm.")
    home: Steps = Field(min_length=1, description="Start homing, and wait for its end.")
    end_home: tuple[Write, ...] = Field(min_length=1, description="Stop homing, done or not.")

    @property
    def has_watchdog(self) -> bool:
        steps = (*self.enable, *self.stream)
        return any(isinstance(step, Write) and step.value == "lifetime" for step in steps)

    @property
    def has_position_limit(self) -> bool:
        """Whether a drive that hears nothing more stops at its last command's limit."""
        return bool(self.stream_to_limit)

    def is_signed(self, name: str) -> bool:
        """An axis goes to both sides of home, so a 32-bit position has a sign whatever is said."""
        register = self.registers[name]
        return register.signed or (name == self.position and register.words == 2)

    def steps(self) -> Iterator[Write | Wait]:
        yield from (*self.settings, *self.enable, *self.stream, *self.stream_to_limit)
        yield from (*self.hold, *self.reset, *self.home, *self.end_home, *self.idle_stream)

    def status_registers(self) -> set[str]:
        flags = [self.running, self.homed, self.enabled, self.overloaded]
        flags += [step.wait for step in self.steps() if isinstance(step, Wait)]
        return {self.alarm, *(flag.name for flag in flags if flag)}

    def address(self, name: str) -> int:
        """As on the wire."""
        return self.registers[name].address - self.first_register

    def written_addresses(self) -> set[int]:
        return {self.address(step.write) for step in self.steps() if isinstance(step, Write)}

    @model_validator(mode="after")
    def _refuse_loose_ends(self) -> "DriveProfile":
        used = {step.write for step in self.steps() if isinstance(step, Write)}
        used |= {self.position, self.velocity or self.position, *self.status_registers()}
        used |= {self.serial_number or self.position}
        used |= {self.reply_wait or self.position, *self.stop_rate, *self.homing_method}
        if unknown := used - self.registers.keys():
            raise ValueError(f"`{min(unknown)}` is not under `registers`")
        for name, register in self.registers.items():
            if not 0 <= register.address - self.first_register <= 0x10000 - register.words:
                raise ValueError(f"registers.{name}: outside Modbus's range; see first_register")
        commanded = [step for step in self.stream if step.value == "velocity"]
        if not commanded or not all(self.registers[step.write].signed for step in commanded):
            raise ValueError("`stream` must write `velocity` to a signed register")
        if self.velocity and not self.registers[self.velocity].signed:
            raise ValueError(
                f"registers.{self.velocity}: the actual velocity must be `signed: true`, or every "
                "move backwards would read as a runaway. If the drive reports only a speed, leave "
                "`velocity` out, and it is worked out from the positions"
            )
        bounded = {step.value for step in self.stream_to_limit}
        if bounded and not ("limit" in bounded and bounded & {"speed", "velocity"}):
            raise ValueError("`stream_to_limit` must write `limit`, and `speed` or `velocity`")
        if bounded and "lifetime" not in bounded and "lifetime" in (s.value for s in self.stream):
            raise ValueError("`stream_to_limit` must write `lifetime`, as `stream` does")
        limits = [s for s in self.steps() if isinstance(s, Write) and s.value == "limit"]
        if len(limits) != sum(step.value == "limit" for step in self.stream_to_limit):
            raise ValueError("only `stream_to_limit` may write `limit`")
        if not all(self.registers[step.write].signed for step in limits):
            raise ValueError("`stream_to_limit` must write `limit` to a signed register")
        if not isinstance(self.home[-1], Wait):
            raise ValueError("`home` must end with a `wait` for the end of the homing")
        return self


@cache
def load_profile(name: str) -> DriveProfile:
    """A shipped profile by its name, or any by its path."""
    profile = _read(name)
    if (model := shipped_for_same_drive(profile)) is None:
        return profile
    unsaid = set(FACTS) - profile.model_fields_set
    return profile.model_copy(update={key: getattr(model, key) for key in unsaid})


def shipped_for_same_drive(profile: DriveProfile) -> DriveProfile | None:
    """Known by where it keeps its position and its alarm."""

    def landmarks(each: DriveProfile) -> tuple[int, int]:
        return each.address(each.position), each.address(each.alarm)

    shipped = map(_read, sorted(_shipped()))
    return next((each for each in shipped if landmarks(each) == landmarks(profile)), None)


def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in (share_dir() / "config" / "drives").glob("*.yaml")}


def _with_base(path: Path) -> Any:
    """The keys of a file, over those of the shipped profile that it names as its `base`."""
    warn_of_blanks(file := read_yaml(path), DriveProfile)
    keys = file.values
    if "base" not in keys:
        return keys
    shipped, name = _shipped(), str(keys.pop("base"))
    if name not in shipped:
        raise InputError(f"{path}: base: `{name}` is not one of {', '.join(sorted(shipped))}")
    base = _with_base(shipped[name])
    if isinstance(added := keys.get("registers"), dict):
        keys["registers"] = base["registers"] | added
    return base | keys


@cache
def _read(name: str) -> DriveProfile:
    shipped = _shipped()
    path = shipped.get(name, Path(name))
    if not path.is_file():
        raise InputError(
            f"hardware: no drive profile `{name}`; give {', '.join(sorted(shipped))} "
            "or the path of a YAML or EDS file"
        )
    try:
        return DriveProfile.model_validate(_with_base(path))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"])
        cause = first["msg"].removeprefix("Value error, ")
        file, keys = read_yaml(path), first["loc"]
        known = (keys[:n] for n in range(len(keys), 0, -1) if keys[:n] in file.lines)
        where = next(map(file.place, known), path)
        raise InputError(f"{where}: {place}{': ' if place else ''}{cause}") from None
