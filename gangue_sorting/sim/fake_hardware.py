"""`fake_hardware`: the simulated machine with its camera, and the run's record."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from gangue_sorting.components.component import Component, Host, RunOptions
from gangue_sorting.components.health import Health
from gangue_sorting.components.recording import Recording
from gangue_sorting.control.cell.watch import tallest_passable
from gangue_sorting.model.detections import Frame
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.status import CellStatus, Reaction, State
from gangue_sorting.model.truth import Scene, TrueFate
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.sim.conveyor import SpeedProfile
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.fault_injection import FaultInjector, Injection
from gangue_sorting.sim.world import MakeJaws, World

QUIET_TIME = 0.15  # s without a request, after which the arm controllers count as gone
STOP_TIMEOUT = 4.0  # s for which it outlives the others at most
MEASURING_ERROR = 0.02  # m by which the camera may have overrated a height
RECOVERY_TIMEOUT = 15.0  # s past the stream's end for which a stopped cell is waited for


@dataclass(frozen=True)
class Scenario:
    """What happens to the simulated machine."""

    stream: Sequence[StreamLump] | None = None  # None: an empty belt, and a run with no end
    belt_profile: SpeedProfile = ()
    injections: Sequence[Injection] = ()
    seed: int = 0
    make_jaws: MakeJaws | None = None  # None: geometry alone decides what they hit and hold


class FakeHardwareComponent(Component):
    """Its host connects `plant`'s devices to the other nodes' Modbus masters."""

    def __init__(
        self,
        host: Host,
        options: RunOptions,
        scenario: Scenario,
        recorder: Recorder,
        send_frame: Callable[[Frame | Scene], None],
    ) -> None:
        super().__init__(host)
        config, stream, seed = host.config, scenario.stream, scenario.seed
        self._options, self._send_frame = options, send_frame
        self._stream_end = math.inf if stream is None else max((0.0, *(s.time for s in stream)))
        self.world = world = World(
            config, host.clock(), stream or (), scenario.belt_profile, seed, scenario.make_jaws
        )
        world.on_trace, world.on_fate = recorder.trace, recorder.fate
        world.on_crash = recorder.crash
        self.plant = FakePlant(config, world, FaultInjector(world, scenario.injections))
        self._camera, self._recording = FakeCamera(config, world, seed), Recording(host, recorder)
        self.listeners.append(recorder)
        self._give_up = math.inf

    @property
    def finished(self) -> bool:
        """The devices answer for as long as an arm is braking."""
        if not self.ending:
            return False
        now = self.host.clock()
        self._give_up = min(self._give_up, now + STOP_TIMEOUT)
        moving = any(motor.moving for arm in self.world.arms for motor in arm.motors)
        quiet = now - self.plant.last_request_time > QUIET_TIME
        return (quiet and not moving) or now > self._give_up

    @property
    def heartbeat_period(self) -> float:
        """Every tick, so that its own stall is told from a silent device at once."""
        return 0.0

    def on_status(self, status: CellStatus) -> None:
        if self.status and _awaits_removal(self.status) and not _awaits_removal(status):
            self._take_off_bodies()
        self.status = status
        if self._recording.add_status(self.world.time, status):
            self.world.begin()
            self.rate.restart_statistics(self.world.time)

    def tick(self, now: float) -> None:
        for frame in self._camera.step(self.plant.injector.camera_fault):
            self._send_frame(frame)
        self._recording.tick(now, self._nothing_left(now))

    def health(self, now: float) -> Iterator[Health]:
        """The truth about each stop, on the monotonic clock, for whoever is timing one."""
        values = {"start_time": repr(self.world.start_time)}
        for number, arm in enumerate(self.world.arms, start=1):
            for axis, motor in zip(AXES, arm.motors, strict=True):
                values[f"arm_{number}_{axis}_braking_since"] = repr(motor.braking_since)
        yield Health("machine", message="simulated", values=values)
        yield self._recording.health()

    def close(self) -> None:
        self.world.finish()
        self._recording.recorder.close(self.world.time, self.world.failed_grasps)

    def _take_off_bodies(self) -> None:
        """What an operator does before acknowledging that alarm, and cannot do in a simulation."""
        world, config = self.world, self.config
        for rock in list(world.rocks):
            stops_belt = config.detector.tramp.get(rock.lump.tramp) == "stop-belt"
            if stops_belt or rock.lump.height > tallest_passable(config) - MEASURING_ERROR:
                world.rocks.remove(rock)
                if not rock.reported:
                    run_time = world.time - world.start_time
                    world.on_fate(TrueFate(rock.lump, rock.position, "passed", run_time))

    def _nothing_left(self, now: float) -> bool:
        """The stream has passed, or it cannot: a fault has stopped the belt and nobody has come."""
        world, options, status = self.world, self._options, self.status
        if status is None:
            return False
        overdue = now - world.start_time - min(self._stream_end, options.duration or math.inf)
        if overdue > 0 and now - status.time > RECOVERY_TIMEOUT:
            self.ending = True  # the supervisor, whose task that is, has frozen
        if status.fault and options.autostart and not world.begun:
            overdue = now - status.fault.time
        abandoned = overdue > RECOVERY_TIMEOUT and status.state is State.FAULT
        return abandoned or (self._stream_end < math.inf and world.stream_passed)


def _awaits_removal(status: CellStatus) -> bool:
    return any(alarm.reaction is Reaction.STOP_BELT for alarm in status.alarms)
