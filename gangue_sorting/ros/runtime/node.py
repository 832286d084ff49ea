"""How a node starts, loops and ends.

A node is a plain loop on the monotonic clock:

    def loop(node: CellNode) -> None:
        belt, gangue = node.subscriber(topics.BELT), node.outbox(topics.GANGUE)
        node.diagnose(lambda now: [Health("camera", OK, "OK", {"frames": 12})])
        for now in node.ticks(0.02):
            for state in belt.drain(): ...
            gangue.send(lumps)

    def main() -> None:
        run_node("vision", loop)

Services and parameters are served by an executor in a side thread, under `CellNode.lock`.
"""

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components import topics
from gangue_sorting.components.health import WARN, Health, to_status
from gangue_sorting.components.topics import Heartbeat, Topic, Value
from gangue_sorting.ros.bringup.leftovers import clear_up
from gangue_sorting.ros.bringup.manifest import MANIFEST_VARIABLE, Manifest
from gangue_sorting.ros.runtime.leaving import keep_participant
from gangue_sorting.ros.runtime.lifetime import Lifetime
from gangue_sorting.ros.runtime.pubsub import Publisher, Reader, Subscriber, best_effort
from gangue_sorting.ros.runtime.rate import Rate, ask_for_real_time
from gangue_sorting.ros.runtime.transport import without_shared_memory

DIAGNOSTICS_PERIOD = 1.0
WARNING_TIME = 10.0  # s
FOREIGN_MEMORY = 3.0  # s for which another stack counts as present after its last message


class CellNode:
    """One process of a running stack. `ros` is its rclpy node."""

    def __init__(self, ros: Node, manifest: Manifest, lifetime: Lifetime) -> None:
        self.ros, self.manifest, self.lifetime = ros, manifest, lifetime
        self.config, self.name = manifest.config, str(ros.get_name())
        self.lock = threading.Lock()  # held by the loop, except while it sleeps
        self.rate = Rate(1.0, 0.0, 1.0)
        self._subscribers: list[Subscriber[Any]] = []
        self._unconnected: list[Subscriber[Any]] = []
        self._reporters: list[Callable[[float], Iterable[Health]]] = []
        self._heartbeats = self.publisher(topics.HEARTBEATS)
        self._diagnostics = ros.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._beat_due = self._diagnostics_due = self._foreign_until = 0.0
        self._foreign = 0
        self._service_error = 0.0, ""  # until when it shows, and what it was
        self._executor = SingleThreadedExecutor()
        self._server = threading.Thread(target=self._serve, name="services", daemon=True)

    def subscriber(
        self, topic: Topic[Value], senders: int = 1, depth: int = 4, required: bool = True
    ) -> Subscriber[Value]:
        """The node sends no heartbeat, so nothing moves, until the required topics are heard."""
        subscriber = Subscriber(self.ros, topic, self.manifest.stack, senders, depth)
        self._subscribers.append(subscriber)
        if required:
            self._unconnected.append(subscriber)
        return subscriber

    def publisher(self, topic: Topic[Value]) -> Publisher[Value]:
        return Publisher(self.ros, topic, self.manifest.stack)

    def reader(self, kind: Any, name: str, depth: int = 32) -> Reader:
        """For messages from outside the stack. Best-effort, so it matches any publisher."""
        return Reader(self.ros, kind, name, best_effort(depth))

    def diagnose(self, reporter: Callable[[float], Iterable[Health]]) -> None:
        """`reporter(now)` is called from the loop once a second."""
        self._reporters.append(reporter)

    @property
    def connected(self) -> bool:
        self._unconnected = [
            subscriber for subscriber in self._unconnected if not subscriber.connected
        ]
        return not self._unconnected

    def hears_another_stack(self, now: float) -> bool:
        if (count := sum(subscriber.foreign for subscriber in self._subscribers)) > self._foreign:
            self._foreign, self._foreign_until = count, now + FOREIGN_MEMORY
        return now < self._foreign_until

    def wait_for(self, condition: Callable[[], bool]) -> bool:
        """False if the node was told to end first."""
        while not self.lifetime.ending and not condition():
            time.sleep(0.02)
        return not self.lifetime.ending

    def wait_for_ports(self) -> bool:
        return self.wait_for(lambda: not self.manifest.mock or self.manifest.ports_ready.exists())

    def ticks(
        self,
        period: float,
        phase: float = 0.0,
        priority: int = 0,
        until: Callable[[], bool] | None = None,
        idle: Callable[[float], None] | None = None,
        stall: float | None = None,
    ) -> Iterator[float]:
        """The time, once a period, until the node is told to end or else until `until()`.

        `priority` is for SCHED_FIFO. `idle(due)` passes the time between ticks in place of sleep.
        A tick that is `stall` seconds late counts as a stall; by default, half the reaction time.
        """
        self._settle(priority)
        stall = stall or max(period, self.config.arms.reaction_time / 2)
        self.rate = rate = Rate(period, phase, stall)
        while not (until() if until else self.lifetime.ending):
            due = rate.next_due()
            if idle:
                idle(due)
            else:
                time.sleep(max(0.0, due - time.monotonic()))
            with self.lock:
                now = time.monotonic()
                rate.woke(due, now)
                yield now
                self._report(now)

    def close(self) -> None:
        """Leave the graph. The process must then end with `os._exit`."""
        self._executor.shutdown(timeout_sec=0.2)
        if self._server.is_alive():
            self._server.join(0.5)
        self._last_node = keep_participant(self.ros)
        self.ros.destroy_node()

    def _settle(self, priority: int) -> None:
        self._executor.add_node(self.ros)
        self._server.start()
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(0.0005)
        if priority and self.config.host.real_time:
            ask_for_real_time(priority)

    def _serve(self) -> None:
        while not self.lifetime.ending:
            try:
                self._executor.spin_once(timeout_sec=1.0)
            except Exception as error:
                # Such as a client that vanished before its answer. The next one must be served.
                self._service_error = time.monotonic() + WARNING_TIME, repr(error)
                time.sleep(0.05)

    def _report(self, now: float) -> None:
        if now >= self._beat_due and self.connected:
            self._beat_due = now + min(0.1, self.config.safety.node_timeout / 6)
            self._heartbeats.send(Heartbeat(self.name))
        if now < self._diagnostics_due:
            return
        self._diagnostics_due = now + DIAGNOSTICS_PERIOD
        parts = [self.rate.health(now)]
        parts += [health for reporter in self._reporters for health in reporter(now)]
        if self.hears_another_stack(now):
            remedy = "another stack uses this domain and namespace; its messages are ignored"
            parts.append(Health("network", WARN, remedy, {"ignored": self._foreign}))
        if now < self._service_error[0]:
            parts.append(Health("services", WARN, self._service_error[1]))
        kind = "mock" if self.manifest.mock else "plant"
        array = DiagnosticArray(status=[to_status(self.name, kind, part) for part in parts])
        array.header.stamp = self.ros.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def run_node(name: str, loop: Callable[[CellNode], None]) -> NoReturn:
    """Run `loop` as this process's node, then exit."""
    if MANIFEST_VARIABLE not in os.environ:
        sys.exit(f"{name}: start the nodes together, with `gangue-sorting up` or plant.launch.py")
    try:
        manifest = Manifest.model_validate_json(Path(os.environ[MANIFEST_VARIABLE]).read_bytes())
    except FileNotFoundError:
        sys.exit(f"{name}: its launcher has ended")
    lifetime = Lifetime(manifest.launcher)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with without_shared_memory():
        ros = Node(name)
    node, code = CellNode(ros, manifest, lifetime), 0
    try:
        loop(node)
    except InputError as error:
        print(f"{node.name}: {error}", file=sys.stderr)
        code = 2
    except Exception:
        traceback.print_exc()
        code = 1
    lifetime.end()
    node.close()
    if lifetime.orphaned:
        clear_up(manifest.scratch)
    os._exit(code)  # a compiler warming up in a side thread must not hold the process
