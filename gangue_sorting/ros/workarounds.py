"""What rclpy and Fast DDS make necessary, each with the version that needs it.

rclpy 7.1 has no public call that takes a message without an executor, and polling through an
executor costs a control loop three times as much. So `Reader` uses the subscription's handle.

Fast DDS 2.14.5 can hang as a process leaves the ROS graph. Destroying a process's last node
destroys its DDS participant. If news of a peer arrives at that moment, Fast DDS spins for ever in
`DomainParticipant::set_listener`, holding Python's lock. A cell's nodes all leave together, so
they meet that now and then.
"""

import faulthandler
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.logging import get_logging_directory
from rclpy.node import Node
from rclpy.qos import QoSProfile

SHUTDOWN_TIMEOUT = 10.0  # s


class _NeverExecuted(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Reader:
    """A subscription that its owner polls, and that no executor sees."""

    def __init__(self, node: Node, kind: Any, name: str, qos: QoSProfile) -> None:
        self._kind, self._depth, self._group = kind, qos.depth, _NeverExecuted()
        self.subscription = node.create_subscription(
            kind,
            name,
            lambda message: None,
            qos,
            callback_group=self._group,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def take(self, raw: bool = False) -> Iterator[tuple[Any, Any]]:
        """Waiting messages, each with DDS's time stamps. One queue's worth, even in a flood.

        `raw` leaves them serialised, which costs far less.
        """
        for _ in range(self._depth):
            if (taken := self.subscription.handle.take_message(self._kind, raw)) is None:
                return
            yield taken


def log_file_arguments() -> list[str]:
    """rclpy 7.1 refuses to start if it cannot write a log file, as for a user with no home."""
    with suppress(OSError, RuntimeError):
        (folder := get_logging_directory()).mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return []
    return ["--ros-args", "--disable-external-lib-logs"]


def keep_participant(ros: Node) -> Node:
    """A hidden node, to be held until `os._exit`. Peers forget it when its lease runs out."""
    return Node(
        f"_{ros.get_name()}_ended",
        context=ros.context,
        namespace=ros.get_namespace(),
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )


@contextmanager
def exit_if_stuck() -> Iterator[None]:
    """For a process that must destroy its participant. This timer needs no Python lock."""
    with open(os.devnull, "w") as nowhere:
        faulthandler.dump_traceback_later(SHUTDOWN_TIMEOUT, exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
