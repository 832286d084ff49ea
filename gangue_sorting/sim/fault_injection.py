"""Faults that can be injected into the simulated machine."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gangue_sorting.cell.errors import InputError
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.truth import CAMERA_FAULTS
from gangue_sorting.sim.world import World

OVERLOAD_ALARM, OVERVOLTAGE_ALARM = 0x30, 0x22
SLIP = 0.1  # m of belt that a slipping encoder does not count

# kind: how long it lasts, s. A single frame's fault strikes once instead.
DURATIONS = {
    "silent-drive": 2.0,
    "drive-alarm": 0.0,
    "jammed-axis": 2.0,
    "corrupt-frame": 0.0,
    "late-frame": 0.0,
    "echoed-frame": 0.0,
    "vanished-port": 2.0,
    "frozen-encoder": 2.0,
    "lost-air": 2.0,
    "dropped-lump": 0.0,
    "emergency-stop": 2.0,
    "freewheel": 0.0,
    "dead-stop": 2.0,
    "encoder-slip": 0.3,
    "drive-reboot": 0.0,
    **dict.fromkeys(CAMERA_FAULTS, 2.0),
}
FRAME_FAULTS = ("corrupt-frame", "late-frame", "echoed-frame")


@dataclass(frozen=True)
class Injection:
    kind: str
    time: float  # from the start of the run
    arm: int = 0
    axis: int = 0


def parse_injection(text: str, arm_count: int) -> Injection:
    """Read KIND@TIME[:ARM[:AXIS]], such as `jammed-axis@20:1:x`."""
    kind, _, rest = text.partition("@")
    if kind not in DURATIONS:
        raise InputError(f"--fault {text}: unknown kind; choose from {', '.join(DURATIONS)}")
    given = rest.split(":")
    try:
        time, arm, axis = given + ["", "1", "x"][len(given) :]
        injection = Injection(kind, float(time), int(arm) - 1, AXES.index(axis))
        if 0 <= injection.time < math.inf and 0 <= injection.arm < arm_count:
            return injection
    except ValueError:
        pass
    raise InputError(
        f"--fault {text}: write KIND@TIME[:ARM[:AXIS]], with a time in seconds, "
        f"an arm from 1 to {arm_count} and one of {', '.join(AXES)}"
    )


class FaultInjector:
    """Applies each injection to the world at its time, and lifts it again.

    Faults on the wire are left in `on_wire` for whoever plays the wire.
    """

    def __init__(self, world: World, injections: Iterable[Injection] = ()) -> None:
        self._world = world
        self._pending = list(injections)
        self._active: list[Injection] = []
        self.on_wire: set[tuple[str, int, int]] = set()  # kind, arm, axis

    @property
    def active(self) -> bool:
        return bool(self._active)

    @property
    def camera_fault(self) -> str:
        return next((fault.kind for fault in self._active if fault.kind in CAMERA_FAULTS), "")

    def add(self, injection: Injection) -> None:
        self._pending.append(injection)

    def take_frame_fault(self, arm: int, axis: int) -> str:
        """The fault, if any, that strikes this drive's next exchange."""
        for kind in FRAME_FAULTS:
            if (kind, arm, axis) in self.on_wire:
                self.on_wire.remove((kind, arm, axis))
                return kind
        return ""

    def update(self) -> None:
        if not (self._pending or self._active):
            return
        run_time = self._world.time - self._world.start_time
        for fault in [fault for fault in self._pending if fault.time <= run_time]:
            if self._switch(fault, True):
                self._pending.remove(fault)
                if DURATIONS[fault.kind]:
                    self._active.append(fault)
        for fault in [f for f in self._active if f.time + DURATIONS[f.kind] <= run_time]:
            self._switch(fault, False)
            self._active.remove(fault)

    def _switch(self, fault: Injection, on: bool) -> bool:
        """False if the fault must wait: a lump can only be dropped once one is held."""
        world = self._world
        world.advance(world.time)
        motor = world.arms[fault.arm].motors[fault.axis]
        match fault.kind:
            case "drive-alarm":
                motor.trip(OVERLOAD_ALARM)
            case "jammed-axis":
                motor.jammed = on
            case "freewheel":
                motor.trip(OVERVOLTAGE_ALARM, cuts_current=True)
            case "dead-stop":
                motor.jammed = on
                if on:
                    motor.stop_dead()
            case "frozen-encoder":
                world.encoder_frozen = on
            case "encoder-slip":
                if on:
                    world.slip_encoder(SLIP, DURATIONS[fault.kind])
            case "lost-air":
                world.air_ok = not on
            case "emergency-stop":
                world.emergency_stop = on
            case "dropped-lump":
                return world.jaws[fault.arm].let_fall(world.time - world.start_time)
            case kind if kind in CAMERA_FAULTS:
                pass  # the camera asks for `camera_fault`
            case _ if on:
                self.on_wire.add((fault.kind, fault.arm, fault.axis))
            case _:
                self.on_wire.discard((fault.kind, fault.arm, fault.axis))
        return True
