"""Publishing and receiving from a fixed-rate loop, without an executor and without blocking."""

from collections.abc import Iterator
from typing import Any, Generic

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from gangue_sorting.components.topics import Topic, Value
from gangue_sorting.ros.conversions import from_message, message_type, to_message

# A reader that matches late still gets what it missed.
LOSSLESS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# States are offered reliably because rqt asks for that. The nodes read them best-effort.
OFFERED_STATE = QoSProfile(depth=1)


def best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class _LeftToTheLoop(CallbackGroup):
    """Hides a subscription from the executor."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Reader:
    """Messages of any type from any sender, unconverted."""

    def __init__(self, node: Node, kind: Any, name: str, qos: QoSProfile) -> None:
        self._group = _LeftToTheLoop()
        self._kind, self._depth = kind, qos.depth
        self.subscription = node.create_subscription(
            kind, name, lambda message: None, qos, callback_group=self._group
        )

    def take(self) -> Iterator[Any]:
        """What is waiting, oldest first. At most one queue's worth, so a flood cannot hold us."""
        handle = self.subscription.handle
        for _ in range(self._depth):
            if (taken := handle.take_message(self._kind, False)) is None:
                return
            yield taken[0]


class Subscriber(Generic[Value]):
    """One topic's values, from this stack alone."""

    def __init__(self, node: Node, topic: Topic[Value], stack: int, senders: int, depth: int):
        qos = LOSSLESS if topic.lossless else best_effort(depth)
        self._reader = Reader(node, message_type(topic.carries), topic.name, qos)
        self._topic, self._stack, self._senders = topic, stack, senders
        self._newest: Value | None = None
        self.message: Any = None  # the newest, unconverted
        self.foreign = 0  # messages ignored because another stack sent them

    @property
    def connected(self) -> bool:
        if self._topic.lossless:
            return bool(self._reader.subscription.get_publisher_count() >= self._senders)
        return self.message is not None

    def take(self) -> list[Any]:
        """The messages since the last call, unconverted."""
        waiting = list(self._reader.take())
        ours = [message for message in waiting if message.stack == self._stack]
        self.foreign += len(waiting) - len(ours)
        if ours:
            self.message, self._newest = ours[-1], None
        return ours

    def drain(self) -> list[Value]:
        """The values since the last call, oldest first."""
        values = [from_message(self._topic.carries, message) for message in self.take()]
        if values:
            self._newest = values[-1]
        return values

    def fresh(self) -> Value | None:
        """The newest value, if one has come since the last call."""
        return self._converted() if self.take() else None

    def newest(self) -> Value | None:
        """The newest value, however old."""
        self.take()
        return self._converted()

    def _converted(self) -> Value | None:
        if self._newest is None and self.message is not None:
            self._newest = from_message(self._topic.carries, self.message)
        return self._newest


class Publisher(Generic[Value]):
    def __init__(self, node: Node, topic: Topic[Value], stack: int) -> None:
        qos = LOSSLESS if topic.lossless else OFFERED_STATE
        self._publisher = node.create_publisher(message_type(topic.carries), topic.name, qos)
        self._stack = stack

    def send(self, value: Value, **extra_fields: Any) -> None:
        message = to_message(value)
        message.stack = self._stack
        for name, field in extra_fields.items():
            setattr(message, name, field)
        self._publisher.publish(message)
