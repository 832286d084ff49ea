"""Runs one node's class in stepped time, as `ros.runtime.node` does in real time."""

import math
from collections import deque
from collections.abc import Callable, Collection, Sequence
from typing import Any

from gangue_sorting.components.component import EXCHANGE_SHARE, Component
from gangue_sorting.components.table import NodeSpec
from gangue_sorting.components.topics import Topic, Value
from gangue_sorting.hardware.canopen.addressing import Node
from gangue_sorting.hardware.canopen.link import Listener
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.stepped.bus import SteppedBus
from gangue_sorting.sim.stepped.can_bus import SteppedCanBus
from gangue_sorting.sim.stepped.scheduler import Process, Scheduler

Queues = dict[Topic[Any], list[deque[Any]]]  # each topic's subscribers


class Tap(deque[Any]):
    """In place of a subscriber's queue, for a listener that is no node."""

    def __init__(self, handler: Callable[[Any], None]) -> None:
        super().__init__()
        self._handler = handler

    def append(self, value: Any) -> None:
        self._handler(value)


class SteppedNode:
    """Messages and computing take no time."""

    def __init__(self, config: Config, spec: NodeSpec, scheduler: Scheduler, graph: Queues) -> None:
        self.config, self.spec, self._scheduler, self._graph = config, spec, scheduler, graph
        self.queues = {
            each.topic: deque[Any](maxlen=None if each.topic.lossless else each.depth)
            for each in spec.inputs
        }
        for topic, queue in self.queues.items():
            graph.setdefault(topic, []).append(queue)
        self._unheard = {i.topic for i in spec.inputs if i.required and not i.topic.lossless}
        self._buses: list[SteppedBus | SteppedCanBus] = []
        self._frozen_until = -math.inf

    @property
    def connected(self) -> bool:
        return not self._unheard

    def clock(self) -> float:
        return self._scheduler.now

    def publish(self, topic: Topic[Value], value: Value) -> None:
        for queue in self._graph.get(topic, ()):
            queue.append(value)

    def open_bus(self, plant: FakePlant, devices: Sequence[Device], timeout: float) -> SteppedBus:
        self._buses.append(bus := SteppedBus(plant, self._scheduler, devices, timeout))
        return bus

    def open_can_bus(
        self, plant: FakePlant, node: Node, identifiers: Collection[int], listener: Listener
    ) -> SteppedCanBus:
        bus = SteppedCanBus(plant, self._scheduler, node, identifiers, listener)
        self._buses.append(bus)
        return bus

    def freeze(self, until: float) -> None:
        """As SIGSTOP would, with SIGCONT at `until`. Infinity is a kill."""
        self._frozen_until = max(self._frozen_until, until)
        for bus in self._buses:
            bus.frozen_until = self._frozen_until

    def end(self) -> None:
        """As SIGKILL would."""
        self.freeze(math.inf)
        for topic, own in self.queues.items():
            self._graph[topic] = [queue for queue in self._graph[topic] if queue is not own]

    def run(self, component: Component, start: float = 0.0) -> Process:
        scheduler, rate, period = self._scheduler, component.rate, self.spec.period
        inputs = [(i, self.queues[i.topic], component.handlers(i.topic)) for i in self.spec.inputs]
        yield start
        while not component.finished:
            yield (due := rate.next_due(scheduler.now))
            while self._frozen_until > scheduler.now:
                yield self._frozen_until
            now = scheduler.now
            rate.woke(due, now)
            for source, queue, handlers in inputs:
                while queue and component.reads(source):
                    value = queue.popleft()
                    for handler in handlers:
                        handler(value)
                    if self._unheard:
                        self._unheard.discard(source.topic)
            component.step(now)
            if component.master:
                yield from self._exchange(now, now + EXCHANGE_SHARE * period)
                component.after_exchange(scheduler.now)

    def _exchange(self, now: float, deadline: float) -> Process:
        scheduler, buses, period = self._scheduler, self._buses, self.config.period
        next_tick = max((math.floor(now / period + 1e-9) + 1) * period, deadline)
        for bus in buses:
            bus.deadline, bus.next_tick = deadline, next_tick
            if not bus.busy:
                scheduler.start(bus.serve())
        yield now + period / 4
        while any([bus.busy for bus in buses]) and scheduler.now < deadline:  # noqa: C419 (faster)
            yield min(scheduler.now + period / 8, deadline)
        yield min(max([bus.done for bus in buses]), deadline)
        while self._frozen_until > scheduler.now:
            yield self._frozen_until
