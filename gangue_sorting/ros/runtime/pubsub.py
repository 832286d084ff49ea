"""Topics for a fixed-rate loop, which takes what has arrived and never blocks."""

import math
import time
from typing import Any, Generic

from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from gangue_sorting.components.table import Input
from gangue_sorting.components.topics import Topic, Value
from gangue_sorting.perception.replay_guard import REPLAY_AGE
from gangue_sorting.ros.conversions import from_message, message_type, to_message
from gangue_sorting.ros.workarounds import Reader

FRAME = "world"  # the URDF's root link
# A reader that matches late still gets what it missed.
LOSSLESS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# States are offered reliably because rqt asks for that. The nodes read them best-effort.
OFFERED = QoSProfile(depth=1)
FULL_READ = 20  # every so many takes, outdated messages are read too, to notice another stack


def best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def advertise(node: Node, kind: Any, name: str, qos: QoSProfile | int) -> Any:
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, qos, event_callbacks=events)


class Subscriber:
    """One topic's values, from this stack alone, and not from a recording of it."""

    def __init__(self, node: Node, source: Input, stack: int) -> None:
        self._source, self._stack, topic = source, stack, source.topic
        self._kind, self._heard, self._takes = message_type(topic.carries), False, 0
        self.foreign = 0  # messages ignored because another stack sent them, or a bag's player
        # Deeper than needed, so that another stack's messages cannot crowd ours out.
        qos = LOSSLESS if topic.lossless else best_effort(max(source.depth, 4))
        self._reader = Reader(node, self._kind, topic.name, qos)

    @property
    def connected(self) -> bool:
        if self._source.topic.lossless:
            return bool(self._reader.subscription.get_publisher_count() >= self._source.senders)
        return self._heard

    def take(self) -> list[Any]:
        """The values that have come since the last call, oldest first."""
        own: list[Any] = []
        source, self._takes = self._source, self._takes + 1
        wanted = math.inf if source.topic.lossless else source.depth
        for data, info in reversed(list(self._reader.take(raw=True))):
            if len(own) >= wanted and self._takes % FULL_READ:
                break
            if (message := self._own_message(data, info["source_timestamp"] * 1e-9)) is None:
                self.foreign += 1
            elif len(own) < wanted:
                own.append(from_message(source.topic.carries, message))
        self._heard |= bool(own)
        return own[::-1]

    def _own_message(self, data: bytes, published: float) -> Any:
        try:
            message = deserialize_message(data, self._kind)
        except RuntimeError:  # from a version with other fields
            return None
        live = published - message.sent < REPLAY_AGE
        return message if live and message.stack == self._stack else None


class Publisher(Generic[Value]):
    def __init__(self, node: Node, topic: Topic[Value], stack: int) -> None:
        qos = LOSSLESS if topic.lossless else OFFERED
        self._publisher = advertise(node, message_type(topic.carries), topic.name, qos)
        self._stack = stack
        self._stamped = "header" in message_type(topic.carries).get_fields_and_field_types()

    def send(self, value: Value) -> None:
        message = to_message(value)
        message.stack = self._stack
        if self._stamped:
            # ROS time is the wall clock, as `use_sim_time` is refused.
            age = time.monotonic() - getattr(value, "time", -math.inf)
            header, stamp = message.header, time.time() - (age if age < math.inf else 0.0)
            header.frame_id = FRAME
            header.stamp.sec, header.stamp.nanosec = int(stamp), int(stamp % 1 * 1e9)
        message.sent = time.time()
        self._publisher.publish(message)
