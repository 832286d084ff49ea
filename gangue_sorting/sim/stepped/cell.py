"""The whole cell in stepped time: the node table's classes, against the fake devices."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.cell.errors import InputError
from gangue_sorting.components.allocator import AllocatorComponent
from gangue_sorting.components.arm import ArmComponent
from gangue_sorting.components.belt import BeltComponent
from gangue_sorting.components.component import Component, RunOptions
from gangue_sorting.components.coordinator import CoordinatorComponent
from gangue_sorting.components.mock_operator import MockOperator
from gangue_sorting.components.plc import PlcComponent
from gangue_sorting.components.supervisor import SupervisorComponent
from gangue_sorting.components.table import cell_nodes
from gangue_sorting.components.topics import arm_name
from gangue_sorting.components.vision import VisionComponent
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.hardware.budget import check_budget
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.model.detections import Frame
from gangue_sorting.model.status import CellStatus, State
from gangue_sorting.model.truth import Scene
from gangue_sorting.model.values import StreamLump
from gangue_sorting.perception.projection import Projection
from gangue_sorting.planning.strategies.strategy import Runner
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.conveyor import SpeedProfile
from gangue_sorting.sim.fake_hardware import FakeHardwareComponent, Scenario
from gangue_sorting.sim.fault_injection import Injection
from gangue_sorting.sim.stepped.evidence import SteppedEvidence
from gangue_sorting.sim.stepped.host import Queues, SteppedNode
from gangue_sorting.sim.stepped.scheduler import Process, Scheduler
from gangue_sorting.sim.world import MakeJaws

START_UP_TIME = 1.0  # s for which the belt is watched before the supervisor starts
RECOVERY_TIMEOUT = 30.0  # s without sorting, or past the stream's end, after which a run ends


class SteppedCell:
    """With `autostart`, an operator also resets and restarts after every fault."""

    def __init__(
        self,
        config: Config,
        scenario: Scenario,
        recorder: Recorder,
        duration: float | None = None,
        autostart: bool = True,
        runner: Runner | None = None,
    ) -> None:
        """`runner` stands for the strategy that the config names."""
        check_budget(config)
        self.config, self.recorder, self._scheduler = config, recorder, Scheduler()
        self._graph: Queues = {}
        self._runner = runner
        self.nodes = {
            spec.name: SteppedNode(config, spec, self._scheduler, self._graph)
            for spec in cell_nodes(config, mock=True)
            if spec.watched
        }
        self._options = RunOptions(True, autostart, duration)
        self._frames: deque[Frame | Scene] = deque()
        self._evidence = SteppedEvidence(config, recorder, self._graph) if recorder.folder else None
        self._see = None
        if config.mock.camera.draws_images:
            self._see = _image_pipeline(config, scenario.seed, self._evidence)
        self._memories = {name: Checkpoint() for name in self.nodes}
        self._fake = FakeHardwareComponent(
            self.nodes["fake_hardware"], self._options, scenario, recorder, self._frames.append
        )
        self.world, self.plant = self._fake.world, self._fake.plant
        self.injector = self.plant.injector
        self._arms: dict[int, ArmComponent] = {}
        self._scheduler.start(self._run_plant())
        self._scheduler.start(self.nodes["fake_hardware"].run(self._fake))
        self._start("supervisor", START_UP_TIME)
        arms = [arm_name(arm) for arm in range(config.arms.count)]
        for name in ("allocator", "coordinator", *arms, "belt", "vision", "plc"):
            if name in self.nodes:
                self._start(name, 0.0)

    def restart(self, name: str) -> None:
        """Kill that node, unless it is dead already, and start a new one in its place."""
        old = self.nodes[name]
        old.end()
        if name == "allocator":
            self.allocator.close()
        self.nodes[name] = SteppedNode(self.config, old.spec, self._scheduler, self._graph)
        self._start(name, self.now)

    @property
    def arms(self) -> list[ArmComponent]:
        return list(self._arms.values())

    @property
    def now(self) -> float:
        return self._scheduler.now

    @property
    def run_time(self) -> float:
        return self.now - self.world.start_time

    @property
    def status(self) -> CellStatus:
        return self.supervisor.status

    def step(self, seconds: float | None = None) -> None:
        """One control period, unless told."""
        self._scheduler.run_until(self.now + (seconds or self.config.period))
        self.world.advance(self.now)

    def run(self, stream_end: float, progress: Callable[[float], None] | None = None) -> None:
        """Until the supervisor ends the run, or the cell cannot be brought back to sorting.

        Raises StrategyError, as figures that a stand-in had earned would mislead.
        """
        config, last_sorting = self.config, 0.0
        end = stream_end + 10 * (config.rail.x_max + 1) / config.belt.speed + RECOVERY_TIMEOUT
        slow_homing = config.arms.count * 2 * (config.rail.x_max - config.rail.x_min)
        timeout = RECOVERY_TIMEOUT + slow_homing / config.homing.speed
        while not (self.supervisor.finished or self._fake.ending):
            if self.status.state is State.SORTING:
                last_sorting = self.now
            if self.now - last_sorting > timeout or self.run_time > end:
                return
            failure = self.allocator.allocator.strategy.failure
            self.step(0.1)
            if failure:  # the record has heard of it by now
                raise failure
            if progress:
                progress(max(self.run_time, 0.0))

    def close(self) -> dict[str, Any]:
        self.allocator.close()
        self._fake.close()
        if self._evidence:
            self._evidence.collector.save_until()
        return self.recorder.summary()

    def _start(self, name: str, time: float) -> None:
        node, config, memory = self.nodes[name], self.config, self._memories[name]
        opener = partial(node.open_bus, self.plant)
        component: Component
        match node.spec.executable:
            case "supervisor":
                self.supervisor = component = SupervisorComponent(node, self._options, memory)
                operator = MockOperator(self.supervisor.supervisor)
                self.supervisor.operator = operator if self._options.autostart else None
            case "allocator":
                self.allocator = component = AllocatorComponent(node, False, self._runner)
                self.allocator.allocator.warm_up()
            case "coordinator":
                self.coordinator = component = CoordinatorComponent(node)
            case "arm":
                arm = int(name.removeprefix("arm_")) - 1
                ports = ArmPorts(config, arm, opener, partial(node.open_can_bus, self.plant))
                self._arms[arm] = component = ArmComponent(node, arm, ports)
            case "belt":
                component = BeltComponent(node, CellPorts(config, opener))
            case "vision":
                component = VisionComponent(node, self._arrived_frames, mock=True)
            case _:
                self.plc = component = PlcComponent(node, memory)
        self._scheduler.start(node.run(component, time))

    def _run_plant(self) -> Process:
        """What the mock's server does while it waits for the fake hardware's tick."""
        spec = self.nodes["fake_hardware"].spec
        for beat in itertools.count():
            yield (beat + spec.phase) * spec.period - 1e-9
            self.world.advance_belt(self.now)
            self.plant.update()

    def _arrived_frames(self, now: float) -> Iterator[Frame]:
        while self._frames:
            seen = self._frames.popleft()
            if isinstance(seen, Frame):
                yield seen
            elif self._see:
                yield self._see(seen)


def _image_pipeline(
    config: Config, seed: int, evidence: SteppedEvidence | None
) -> Callable[[Scene], Frame]:
    """What the nodes `fake_camera`, `detector` and `vision` do with one exposure."""
    from gangue_sorting.imaging.checks import checked_finder  # these need the optional extra
    from gangue_sorting.sim.devices.drawing import Painter

    painter, finder, projection = Painter(config, seed), checked_finder(config), Projection(config)

    def see(scene: Scene) -> Frame:
        image, depth = painter.draw(scene)
        try:
            boxes = finder.whole(finder.find(image, None if depth is None else depth / 1000))
            if evidence:
                evidence.on_image(scene.time, partial(finder.annotated, image, boxes))
            surface = finder.surface and projection.surface(finder.surface)
            return Frame(scene.time, tuple(map(projection.detection, boxes)), surface, finder.unfit)
        except ValueError as error:
            raise InputError(f"mock.camera.draws_images: {error}") from None

    return see


def simulate(
    config: Config,
    stream: Sequence[StreamLump],
    belt_profile: SpeedProfile = (),
    seed: int = 0,
    injections: Iterable[Injection] = (),
    recorder: Recorder | None = None,
    duration: float | None = None,
    progress: Callable[[float], None] | None = None,
    make_jaws: MakeJaws | None = None,
    runner: Runner | None = None,
) -> dict[str, Any]:
    """Sort a stream and return the summary. `progress` hears the seconds simulated so far."""
    scenario = Scenario(stream, belt_profile, list(injections), seed, make_jaws)
    recorder = recorder or Recorder(config, None, "simulate")
    cell = SteppedCell(config, scenario, recorder, duration, runner=runner)
    try:
        cell.run(max((lump.time for lump in stream), default=0.0), progress)
    finally:
        summary = cell.close()
    return summary
