"""The far end of every Modbus port, the camera, and a mock run's record."""

import math
import time
from collections.abc import Iterator
from contextlib import closing

from gangue_sorting.components import topics
from gangue_sorting.components.health import Health
from gangue_sorting.components.recording import Recording
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.status import State
from gangue_sorting.msg import DetectionArray
from gangue_sorting.ros.bringup.mock_inputs import read_mock_inputs
from gangue_sorting.ros.runtime.node import CellNode, run_node
from gangue_sorting.ros.vision_messages import frame_to_message
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.devices.server import FakePlant
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World

PRIORITY = 55  # real devices answer whatever the computer is doing
QUIET_TIME = 0.15  # s without a request, after which the drivers count as gone
LONGEST_STOP = 4.0  # s for which it outlives the others at most
RECOVERY_TIMEOUT = 15.0  # s past the stream's end for which a stopped cell is waited for


class FakeHardwareNode:
    def __init__(self, node: CellNode) -> None:
        self._node, config, manifest = node, node.config, node.manifest
        stream, profile, injections = read_mock_inputs(manifest)
        self._stream_end = max((lump.time for lump in stream), default=0.0)
        if manifest.stream is None:
            self._stream_end = math.inf
        self._recording = Recording(node)
        self._cell, self._belt = node.subscriber(topics.CELL), node.subscriber(topics.BELT)
        self._arms = [node.subscriber(topics.arm_state(arm)) for arm in range(config.arms.count)]
        self._frames = node.ros.create_publisher(DetectionArray, topics.MOCK_DETECTIONS, 4)
        self._world = world = World(config, time.monotonic(), stream, profile, manifest.seed)
        recorder = self._recording.recorder
        world.on_trace, world.on_fate = recorder.trace, recorder.fate
        self._camera = FakeCamera(config, world, manifest.seed)
        self._plant = FakePlant(config, world, FaultInjector(world, injections))
        self._give_up = math.inf
        self._announced = False
        node.diagnose(self._health)

    def run(self) -> None:
        node, world, period = self._node, self._world, self._node.config.period
        try:
            with closing(self._plant):
                # Late in each control period, when the arms' exchanges are over.
                for now in node.ticks(
                    period, 0.8 * period, PRIORITY, self._over, self._plant.serve
                ):
                    self._tick(now)
        finally:
            self._recording.step(world.time)
            world.finish()
            self._recording.recorder.close(world.time, world.failed_grasps)

    def _tick(self, now: float) -> None:
        world, recording = self._world, self._recording
        if not self._announced:
            self._announced = True
            self._node.manifest.ports_ready.touch()
        for status in self._cell.drain():
            if recording.follow(world.time, status):
                world.begin()
                self._node.rate.restart_statistics()
        if belt := self._belt.fresh():
            recording.recorder.belt(belt)
        for subscriber in self._arms:
            for state in subscriber.drain():
                recording.recorder.arm(state)
        for frame in self._camera.step():
            self._frames.publish(frame_to_message(frame))
        recording.step(now, self._nothing_left(now))

    def _nothing_left(self, now: float) -> bool:
        """The stream has passed, or it cannot: a fault has stopped the belt and nobody has come."""
        world, manifest, status = self._world, self._node.manifest, self._cell.message
        if status is None:
            return False
        overdue = now - world.start_time - min(self._stream_end, manifest.duration or math.inf)
        if overdue > 0 and now - status.time > RECOVERY_TIMEOUT:
            self._node.lifetime.end()  # the supervisor, whose task that is, has frozen
        if status.fault.code and manifest.autostart and not world.begun:
            overdue = now - status.fault.time
        abandoned = overdue > RECOVERY_TIMEOUT and status.state == State.FAULT.value
        return abandoned or (manifest.stream is not None and world.stream_passed)

    def _over(self) -> bool:
        if not self._node.lifetime.ending:
            return False
        now = time.monotonic()
        self._give_up = min(self._give_up, now + LONGEST_STOP)
        moving = any(motor.moving for arm in self._world.arms for motor in arm.motors)
        quiet = now - self._plant.last_request_time > QUIET_TIME
        return (quiet and not moving) or now > self._give_up

    def _health(self, now: float) -> Iterator[Health]:
        """The truth about each stop, on the monotonic clock, for whoever is timing one."""
        values = {"start_time": repr(self._world.start_time)}
        for number, arm in enumerate(self._world.arms, start=1):
            for axis, motor in zip(AXES, arm.motors, strict=True):
                values[f"arm_{number}_{axis}_braking_since"] = repr(motor.braking_since)
        yield Health("machine", message="simulated", values=values)


def main() -> None:
    run_node("fake_hardware", lambda node: FakeHardwareNode(node).run())
