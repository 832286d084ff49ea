"""One simulated CAN bus: which drives hear a frame, and what its faults do to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.hardware.canopen.addressing import Frame
from gangue_sorting.sim.devices.cia402 import FakeCia402
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World


@dataclass(frozen=True, slots=True)
class CanDevice:
    drive: FakeCia402
    place: tuple[int, int]  # its arm and axis
    latency: float


class CanLine:
    """CAN resends a corrupt frame by itself, so a frame fault here is one that is lost or doubled.

    `corrupt-frame` loses a command, `late-frame` the feedback, and `echoed-frame` doubles that.
    """

    def __init__(self, devices: Sequence[CanDevice], world: World, injector: FaultInjector) -> None:
        self.devices, self._world, self._faults = devices, world, injector.on_wire
        self.latency = max(device.latency for device in devices)

    def deliver(self, frame: Frame, time: float) -> list[Frame]:
        """Returns the drives' answers, in the order of their priority."""
        world, faults, answers = self._world, self._faults, list[Frame]()
        if faults and any(("vanished-port", *each.place) in faults for each in self.devices):
            return answers
        world.advance_clock(time)
        for device in self.devices:
            if device.drive.listens_to(frame.identifier):
                arm, axis = device.place
                world.arms[arm].advance_axis(axis, max(time, world.time), world.emergency_stop)
                answers += self._faulty(device, frame) if faults else device.drive.hear(frame)
        return sorted(answers, key=lambda each: each.identifier) if answers[1:] else answers

    def _faulty(self, device: CanDevice, frame: Frame) -> Sequence[Frame]:
        def strikes(kind: str) -> bool:
            due = (kind, *device.place) in self._faults
            self._faults.discard((kind, *device.place))
            return due

        if ("silent-drive", *device.place) in self._faults:
            return ()
        if frame.identifier & 0x780 == 0x200 and strikes("corrupt-frame"):
            return ()
        answers = device.drive.hear(frame)
        if answers and not frame.data:  # to a SYNC
            if strikes("late-frame"):
                return ()
            if strikes("echoed-frame"):
                return [*answers, *answers]
        return answers
