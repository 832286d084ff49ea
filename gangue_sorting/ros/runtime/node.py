"""Runs one node's class in real time, in a process of its own."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.components import topics
from gangue_sorting.components.component import EXCHANGE_SHARE, Component
from gangue_sorting.components.health import WARN, Health
from gangue_sorting.components.table import NodeSpec
from gangue_sorting.components.topics import Topic, Value
from gangue_sorting.ros.bringup.lifetime import Lifetime
from gangue_sorting.ros.bringup.manifest import Manifest
from gangue_sorting.ros.conversions import to_status
from gangue_sorting.ros.runtime.pubsub import Publisher, Subscriber, advertise
from gangue_sorting.ros.runtime.real_time import ask_for_real_time, has_real_time, lock_memory

DIAGNOSTICS_PERIOD = 1.0
FOREIGN_MEMORY = 3.0  # s for which another stack counts as present after its last message


def sleep_until(due: float) -> None:
    time.sleep(max(0.0, due - time.monotonic()))


class CellNode:
    """`ros` is its rclpy node."""

    clock = staticmethod(time.monotonic)

    def __init__(self, ros: Node, manifest: Manifest, spec: NodeSpec, lifetime: Lifetime) -> None:
        self.ros, self.manifest, self.lifetime = ros, manifest, lifetime
        self.config, self.name = manifest.config, str(ros.get_name())
        self.spec = spec
        self.lock = threading.Lock()  # held by the loop, except while it sleeps; services take it
        self.reporters: list[Callable[[float], Iterable[Health]]] = []  # beside the component's
        self._subscribers = {i: Subscriber(ros, i, manifest.stack) for i in spec.inputs}
        self._unconnected = [each for i, each in self._subscribers.items() if i.required]
        self._publishers: dict[Topic[Any], Publisher[Any]] = {
            topic: Publisher(ros, topic, manifest.stack)
            for topic in (*spec.outputs, topics.HEARTBEATS)
        }
        self._diagnostics = advertise(ros, DiagnosticArray, "diagnostics", 10)
        self._executor, self._serving, self._service_error = SingleThreadedExecutor(), True, ""
        self._diagnostics_due = self._foreign_until = 0.0
        self._foreign = 0

    @property
    def connected(self) -> bool:
        self._unconnected = [each for each in self._unconnected if not each.connected]
        return not self._unconnected

    def publish(self, topic: Topic[Value], value: Value) -> None:
        self._publishers[topic].send(value)

    def checkpoint(self, what: str) -> Checkpoint:
        return Checkpoint(self.manifest.scratch / f"{self.name}-{what}")

    def hears_another_stack(self, now: float) -> bool:
        if (count := sum(each.foreign for each in self._subscribers.values())) > self._foreign:
            self._foreign, self._foreign_until = count, now + FOREIGN_MEMORY
        return now < self._foreign_until

    def wait_for(self, condition: Callable[[], bool]) -> bool:
        """False if the node was told to end first."""
        while not self.lifetime.ending and not condition():
            time.sleep(0.02)
        return not self.lifetime.ending

    def wait_for_ports(self) -> bool:
        return self.wait_for(lambda: not self.manifest.mock or self.manifest.ports_ready.exists())

    def run(self, component: Component, wait: Callable[[float], None] = sleep_until) -> None:
        """Until the component has finished. `wait(due)` passes the time between two ticks."""
        services = threading.Thread(target=self._serve, name="services", daemon=True)
        services.start()
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(0.0005)
        if self.spec.priority and self.config.host.real_time:
            ask_for_real_time(self.spec.priority)
        elif self.spec.watched and self.config.host.real_time:
            lock_memory()
        inputs = [(i, each, component.handlers(i.topic)) for i, each in self._subscribers.items()]
        component.rate.restart_statistics(time.monotonic())
        try:
            while not component.finished:
                wait(due := component.rate.next_due(time.monotonic()))
                with self.lock:
                    component.rate.woke(due, woke := time.monotonic())
                    component.ending |= self.lifetime.ending
                    for source, subscriber, handlers in inputs:
                        for value in subscriber.take() if component.reads(source) else ():
                            for handler in handlers:
                                handler(value)
                    component.step(time.monotonic())
                    if component.master:
                        # After a stall in this tick, the exchange still gets its time.
                        start = max(woke, time.monotonic() - self.spec.period / 4)
                        component.master.run(start + EXCHANGE_SHARE * self.spec.period)
                        component.after_exchange(time.monotonic())
                    if woke >= self._diagnostics_due:
                        self._diagnose(component, woke)
        finally:
            component.close()
            # A waiting executor would keep the node in the ROS graph.
            self._serving = False
            self._executor.shutdown(1.0)
            services.join(1.0)

    def _serve(self) -> None:
        """Apart from the loop: a reply can block for 100 ms, until DDS has matched the client."""
        self._executor.add_node(self.ros)
        while self._serving:
            try:
                self._executor.spin_once()
            except Exception as error:
                # Such as a client that vanished before its answer. The next one must be served.
                self._service_error = repr(error)
                time.sleep(0.05)

    def _diagnose(self, component: Component, now: float) -> None:
        self._diagnostics_due = now + DIAGNOSTICS_PERIOD
        loop = component.rate.health(now)
        parts = [replace(loop, values={**loop.values, "real_time": has_real_time()})]
        parts += [part for report in (component.health, *self.reporters) for part in report(now)]
        if self.hears_another_stack(now):
            remedy = "another stack or a bag's player publishes here; its messages are ignored"
            parts.append(Health("network", WARN, remedy, {"ignored": self._foreign}))
        if error := self._service_error:
            self._service_error = ""
            parts.append(Health("services", WARN, error))
        kind = "mock" if self.manifest.mock else "plant"
        array = DiagnosticArray(status=[to_status(self.name, kind, part) for part in parts])
        array.header.stamp = self.ros.get_clock().now().to_msg()
        self._diagnostics.publish(array)
