"""Topics for a fixed-rate loop, which takes what has arrived and never blocks."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.executors import Executor, TimeoutException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.service import Service

from gangue_sorting.components.table import Input
from gangue_sorting.components.topics import Topic, Value
from gangue_sorting.ros.conversions import from_message, message_type, to_message

# A reader that matches late still gets what it missed.
LOSSLESS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# States are offered reliably because rqt asks for that. The nodes read them best-effort.
OFFERED = QoSProfile(depth=1)
MOST_PASSES = 32  # in one poll, so that a flood cannot hold the loop


def best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class PollingExecutor(Executor):
    """Runs subscriptions' callbacks in the loop's thread, and services' in another.

    A service's reply can block for 100 ms, until DDS has matched the client.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self.add_node(node)
        self.service_error = ""
        self._requests: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._serve, name="services", daemon=True).start()

    def poll(self) -> None:
        """Each pass takes one message from every subscription that has any."""
        for _ in range(MOST_PASSES):
            idle = True
            with suppress(TimeoutException):
                while True:
                    self.spin_once(0)
                    idle = False
            if idle:
                return

    def spin_once(self, timeout_sec: float | None = None) -> None:
        handler, entity, _ = self.wait_for_ready_callbacks(timeout_sec=timeout_sec)
        if isinstance(entity, Service):
            self._requests.put(handler)
        else:
            handler()
            handler.result()

    def _serve(self) -> None:
        while True:
            (handler := self._requests.get())()
            # Such as a client that vanished before its answer. The next one must be served.
            if error := handler.exception():
                self.service_error = repr(error)


def subscribe(node: Node, kind: Any, name: str, qos: QoSProfile, call: Callable[..., None]) -> Any:
    # No QoS event handlers: each would make every poll slower.
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(
        kind, name, call, qos, callback_group=ReentrantCallbackGroup(), event_callbacks=events
    )


def advertise(node: Node, kind: Any, name: str, qos: QoSProfile | int) -> Any:
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, qos, event_callbacks=events)


class Subscriber:
    """One topic's values, from this stack alone."""

    def __init__(self, node: Node, source: Input, stack: int) -> None:
        self._source, self._stack, topic = source, stack, source.topic
        self._waiting: deque[Any] = deque(maxlen=None if topic.lossless else source.depth)
        self._heard = False
        self.foreign = 0  # messages ignored because another stack sent them
        # Deeper than needed, so that another stack's messages cannot crowd ours out.
        qos = LOSSLESS if topic.lossless else best_effort(max(source.depth, 4))
        self._subscription = subscribe(
            node, message_type(topic.carries), topic.name, qos, self._add
        )

    @property
    def connected(self) -> bool:
        if self._source.topic.lossless:
            return bool(self._subscription.get_publisher_count() >= self._source.senders)
        return self._heard

    def take(self) -> list[Any]:
        """The values that the executor has delivered since the last call, oldest first."""
        values = [from_message(self._source.topic.carries, each) for each in self._waiting]
        self._waiting.clear()
        return values

    def _add(self, message: Any) -> None:
        if message.stack == self._stack:
            self._waiting.append(message)
            self._heard = True
        else:
            self.foreign += 1


class Publisher(Generic[Value]):
    def __init__(self, node: Node, topic: Topic[Value], stack: int) -> None:
        qos = LOSSLESS if topic.lossless else OFFERED
        self._publisher = advertise(node, message_type(topic.carries), topic.name, qos)
        self._stack = stack

    def send(self, value: Value) -> None:
        message = to_message(value)
        message.stack = self._stack
        self._publisher.publish(message)
