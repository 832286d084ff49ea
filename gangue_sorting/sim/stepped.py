"""The whole cell in stepped time: the nodes' own core objects, against the mock's own physics."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gangue_sorting.control.arm import ArmController
from gangue_sorting.control.supervisor import NODES, Supervisor
from gangue_sorting.hardware import budget
from gangue_sorting.model.plan import Plan, Proposal
from gangue_sorting.model.signals import ArmCommand, ArmReading
from gangue_sorting.model.status import ArmState, CellStatus, State
from gangue_sorting.model.values import BeltState, StreamLump
from gangue_sorting.perception.belt import BeltEstimator
from gangue_sorting.perception.tracker import Tracker
from gangue_sorting.planning.allocator import Allocator
from gangue_sorting.planning.coordinator import Coordinator
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.conveyor import SpeedProfile
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.fault_injection import FaultInjector, Injection
from gangue_sorting.sim.stepped_wire import SteppedDrive, read_cell_io
from gangue_sorting.sim.world import World

WARM_UP = 1.0  # s for which the belt is watched before the cell is started
LUMP_INTERVAL = 0.06  # s between lump lists
OPERATOR_DELAY = 1.0  # s from a fault to each attempt to reset and restart
RECOVERY_TIMEOUT = (
    30.0  # s without sorting, or past the stream's end, after which a run is given up
)


class SteppedCell:
    """Each `step` is one control period. An operator resets and restarts after every fault."""

    def __init__(
        self,
        config: Config,
        stream: Iterable[StreamLump],
        recorder: Recorder,
        belt_profile: SpeedProfile = (),
        seed: int = 0,
        injections: Iterable[Injection] = (),
    ) -> None:
        budget.check_budget(config)
        self.config, self.recorder = config, recorder
        self.world = world = World(config, 0.0, stream, belt_profile, seed)
        world.on_trace, world.on_fate = recorder.trace, recorder.fate
        self.injector = FaultInjector(world, injections)
        self._camera = FakeCamera(config, world, seed)
        self._estimator, self._tracker = BeltEstimator(config), Tracker(config)
        self.allocator, self.coordinator = Allocator(config, live=False), Coordinator(config)
        self.allocator.warm_up()
        self.supervisor = Supervisor(config, autostart=False)
        arms = range(config.arms.count)
        self.controllers = [ArmController(config, arm) for arm in arms]
        self._drives = [
            [SteppedDrive(config, world, self.injector, arm, axis) for axis in range(4)]
            for arm in arms
        ]
        self._delays = [budget.command_delays(config, arm) for arm in arms]
        self._arrivals = sorted(
            (delay, arm, axis) for arm in arms for axis, delay in enumerate(self._delays[arm])
        )
        if budget.needs_relay(config):
            for machine in world.arms:
                machine.relay_timeout = budget.relay_timeout(config)
        self.status = CellStatus(0.0)
        self.operated = True
        self.states: list[ArmState | None] = [None for _ in arms]
        self._belt = BeltState(0.0, 0.0, 0.0)
        self._proposal: tuple[float, Proposal] | None = None
        self._ticks = 0
        self._next_lumps, self._next_request = 0.0, WARM_UP
        self.last_sorting = 0.0

    @property
    def now(self) -> float:
        return self._ticks * self.config.period

    @property
    def run_time(self) -> float:
        return self.now - self.world.start_time

    def step(self) -> None:
        now = self.now
        self.world.advance(now)
        self.injector.update()
        self._drive_arms(now)
        self._ticks += 1
        now = self.world.time
        self._perceive(now)
        self._supervise(now)
        self._plan(now)

    def _drive_arms(self, now: float) -> None:
        world, states = self.world, self.states
        commands: list[ArmCommand] = []
        for arm, controller in enumerate(self.controllers):
            near = [s for s in states[max(arm - 1, 0) : arm + 2] if s and s.arm != arm]
            commands.append(
                controller.command(now, self._delays[arm], self.status, self._belt, near)
            )
        for delay, arm, axis in self._arrivals:
            world.advance(now + delay)
            self._drives[arm][axis].exchange(now + delay, commands[arm].axes[axis])
        for arm, (controller, machine) in enumerate(zip(self.controllers, world.arms, strict=True)):
            if (valve := commands[arm].close_valve) is not None:
                machine.valve_closed = valve
            if commands[arm].heartbeat:
                machine.beat(world.time)
            axes = tuple(drive.reading for drive in self._drives[arm])
            reading = ArmReading(
                axes, world.time, machine.valve_closed, machine.holding, machine.on_home_switch
            )
            states[arm] = state = controller.observe(now + 0.9 * self.config.period, reading)
            self.supervisor.on_arm_state(state)
            self.recorder.arm(state)
            for event in controller.take_events():
                self.allocator.on_pick_event(event)
                self.recorder.event(event)

    def _perceive(self, now: float) -> None:
        tracker, permit = self._tracker, self.status.belt_permit
        reading = read_cell_io(self.config, self.world, permit)
        self._belt = belt = self._estimator.update(now, reading, permit)
        tracker.on_belt(belt)
        self.recorder.belt(belt)
        for frame in self._camera.step():
            if tracker.add(frame, now):
                self.recorder.frame(frame)
        if now >= self._next_lumps:
            self._next_lumps = now + LUMP_INTERVAL - 1e-3
            lumps = tracker.lumps(now)
            self.allocator.on_lumps(lumps)
            self.recorder.lumps(lumps)
            if seen := tracker.camera_speed:
                self._estimator.on_camera_speed(*seen)

    def _supervise(self, now: float) -> None:
        supervisor = self.supervisor
        supervisor.on_belt(self._belt)
        for name in NODES:
            supervisor.on_heartbeat(name, now)
        if self.status.state not in (State.IDLE, State.FAULT):
            self._next_request = now + OPERATOR_DELAY
        elif self.operated and now >= self._next_request:
            self._next_request = now + OPERATOR_DELAY
            if supervisor.request(now, "reset")[0]:
                supervisor.request(now, "start")
        self.status = supervisor.step(now)
        if self.status.state is State.SORTING:
            self.last_sorting = now
            if not self.world.begun:
                self.world.begin()
                self.recorder.begin(now)
        self.recorder.status(self.status)

    def _plan(self, now: float) -> None:
        belt, status = self._belt, self.status
        self._publish(self.coordinator.step(now, belt, status, self.states))
        if proposal := self.allocator.step(now, belt, status):
            self._proposal = now + self.config.planning.allocation_time, proposal
        # A round takes its whole budget, to the last step that does not overrun it.
        if self._proposal and self._proposal[0] < now + self.config.period - 1e-6:
            plan, verdict = self.coordinator.submit(now, self._proposal[1], belt, status)
            self._proposal = None
            self._publish(plan)
            self.allocator.on_verdict(verdict)

    def _publish(self, plan: Plan | None) -> None:
        if plan:
            for controller in self.controllers:
                controller.on_plan(plan)
            self.allocator.on_plan(plan)
            self.supervisor.on_plan(plan)
            self.recorder.plan(plan)

    def run(
        self, stream_end: float, duration: float | None, progress: Callable[[float], None] | None
    ) -> None:
        """Until the stream has passed or `duration` is up, and the last pick is placed."""
        config, world = self.config, self.world
        passage = (config.rail.x_max + 1) / config.belt.speed
        end = min(duration or math.inf, stream_end + 10 * passage + RECOVERY_TIMEOUT)
        slow_homing = config.arms.count * 2 * (config.rail.x_max - config.rail.x_min)
        timeout = RECOVERY_TIMEOUT + slow_homing / config.homing.speed
        while not (world.stream_passed or self.run_time >= end):
            if self.now - self.last_sorting > timeout:
                return
            self.step()
            if progress and self._ticks % 50 == 0:
                progress(max(self.run_time, 0.0))
        self.operated = False
        self.supervisor.request(self.now, "stop")
        self.step()
        while self.status.state is State.STOPPING:
            self.step()

    def close(self) -> dict[str, Any]:
        self.world.finish()
        return self.recorder.close(self.world.time, self.world.failed_grasps)


def simulate(
    config: Config,
    stream: Sequence[StreamLump],
    belt_profile: SpeedProfile = (),
    seed: int = 0,
    injections: Iterable[Injection] = (),
    recorder: Recorder | None = None,
    duration: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Sort a stream and return the summary. `progress` hears the seconds simulated so far."""
    recorder = recorder or Recorder(config, None, "simulate")
    cell = SteppedCell(config, stream, recorder, belt_profile, seed, injections)
    try:
        cell.run(max((lump.time for lump in stream), default=0.0), duration, progress)
    finally:
        summary = cell.close()
    return summary
