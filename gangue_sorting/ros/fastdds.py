"""Workarounds for Fast DDS 2.14.5, which can hang as a process leaves the ROS graph.

Destroying a process's last node destroys its DDS participant. If news of a peer arrives at that
moment, Fast DDS spins for ever in `DomainParticipant::set_listener`, holding Python's lock. A
cell's nodes all leave together, so they meet that now and then.
"""

import faulthandler
import os
from collections.abc import Iterator
from contextlib import contextmanager

from rclpy.node import Node

SHUTDOWN_TIMEOUT = 10.0  # s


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
