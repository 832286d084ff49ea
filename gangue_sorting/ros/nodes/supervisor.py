"""Keeps the cell's state, takes the operator's requests, and on a plant keeps the record."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress

from gangue_sorting.components import topics
from gangue_sorting.components.health import ERROR, OK, WARN, Health
from gangue_sorting.components.mock_operator import MockOperator
from gangue_sorting.components.recording import Recording
from gangue_sorting.components.table import roster
from gangue_sorting.control.monitors import silence_fault
from gangue_sorting.control.supervisor import Supervisor
from gangue_sorting.model.status import CellStatus, State
from gangue_sorting.ros.runtime.node import CellNode, run_node
from gangue_sorting.ros.services import Services

PERIOD = 0.02
PRIORITY = 40
WATCHED_BY_HEARTBEAT = ("vision", "allocator", "coordinator")
STOPPING_TIME = 15.0  # s that the last picks may take when the run ends by itself
BRAKING_TIME = 1.5  # s for which a plant's record follows the arms after Ctrl-C


class SupervisorNode:
    def __init__(self, node: CellNode) -> None:
        self._node, config, manifest = node, node.config, node.manifest
        self._supervisor = Supervisor(config, manifest.autostart)
        self._services = Services(node, self._supervisor)
        specs = roster(config.arms.count, manifest.mock)
        self._services.waiting_for = [
            spec.name for spec in specs if spec.essential and spec.name != node.name
        ]
        self._heartbeats = node.subscriber(topics.HEARTBEATS, depth=64, required=False)
        self._belt, self._plans = node.subscriber(topics.BELT), node.subscriber(topics.PLANS)
        self._arms = [node.subscriber(topics.arm_state(arm)) for arm in range(config.arms.count)]
        self._score = node.subscriber(topics.SCORE, required=False)
        self._statuses = node.publisher(topics.CELL)
        self._recording = None if manifest.mock else Recording(node)
        plays_operator = manifest.mock and manifest.autostart and config.mock.operator
        self._operator = MockOperator(self._supervisor) if plays_operator else None
        self._status = CellStatus(time.monotonic())
        self._end_due = math.inf
        self._began = False
        node.diagnose(self._health)

    def run(self) -> None:
        try:
            for now in self._node.ticks(PERIOD, 0.6 * PERIOD, PRIORITY):
                self._tick(now)
        finally:
            self._finish()

    def _tick(self, now: float) -> None:
        supervisor, services = self._supervisor, self._services
        names = {beat.node for beat in self._heartbeats.take()}
        services.waiting_for = [name for name in services.waiting_for if name not in names]
        self._began |= self._node.connected and not services.waiting_for
        self._listen()
        if any(
            subscriber.message and subscriber.message.fault.code == "shutdown"
            for subscriber in self._arms
        ):
            self._node.lifetime.end()  # the signal to end reached an arm first; that is no fault
            return
        if self._began:
            if now - self._status.time > self._node.config.safety.node_timeout:
                # Waking from a freeze, it would otherwise blame whoever it has not heard since.
                supervisor.report(silence_fault(self._node.name, now, self._status.time))
            for name in names.intersection(WATCHED_BY_HEARTBEAT):
                supervisor.on_heartbeat(name, now)
            self._status = supervisor.step(time.monotonic())
        else:
            self._status = CellStatus(now)
        self._statuses.send(self._status, waiting_for=services.waiting_for or supervisor.missing)
        if self._recording:
            self._recording.follow(now, self._status)
            self._recording.step(now)
        self._end_when_due(now)
        if self._operator and not services.ending:
            self._operator.step(now, self._status)

    def _listen(self) -> None:
        recorder = self._recording.recorder if self._recording else None
        for plan in self._plans.drain():
            self._supervisor.on_plan(plan)
        if belt := self._belt.fresh():
            self._supervisor.on_belt(belt)
            if recorder:
                recorder.belt(belt)
        for subscriber in self._arms:
            for state in subscriber.drain():
                self._supervisor.on_arm_state(state)
                if recorder:
                    recorder.arm(state)

    def _end_when_due(self, now: float) -> None:
        """The launcher ends every node when this one ends."""
        state, duration = self._status.state, self._node.manifest.duration
        if state is State.SORTING and duration and self._end_due == math.inf:
            self._end_due = now + duration
        if (score := self._score.newest()) and score.stream_passed:
            self._end_due = min(self._end_due, now)
        if now < self._end_due:
            return
        self._services.ending = True
        if state is State.SORTING:
            self._supervisor.request(now, "stop")
        if state not in (State.SORTING, State.STOPPING) or now > self._end_due + STOPPING_TIME:
            self._node.lifetime.end()

    def _finish(self) -> None:
        if self._status.fault:
            with suppress(OSError):
                self._node.manifest.last_fault.write_text(str(self._status.fault))
        if not self._recording:
            return
        give_up = time.monotonic() + BRAKING_TIME
        while time.monotonic() < give_up and any(
            subscriber.message and not subscriber.message.at_rest for subscriber in self._arms
        ):
            time.sleep(PERIOD)
            self._listen()
        self._recording.step(time.monotonic())
        self._recording.recorder.close(time.monotonic())

    def _health(self, now: float) -> Iterator[Health]:
        status, waiting_for = self._status, self._services.waiting_for
        retired = ", ".join(str(blockage.arm + 1) for blockage in status.out_of_service)
        values = {
            "state": status.state.value,
            "belt_permit": status.belt_permit,
            "arms_out_of_service": retired or "none",
        }
        if status.fault:
            yield Health("cell", ERROR, str(status.fault), values)
        elif waiting_for:
            yield Health("cell", WARN, f"waiting for {', '.join(waiting_for)}", values)
        else:
            yield Health("cell", WARN if retired else OK, status.state.value, values)


def main() -> None:
    run_node("supervisor", lambda node: SupervisorNode(node).run())
