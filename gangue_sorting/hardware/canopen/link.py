"""A CAN adapter, through python-can. After its first opening it never blocks the control loop."""

import contextlib
import logging
import math
import socket
import threading
import time
from collections.abc import Callable, Collection
from typing import Any, Protocol

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.canopen.addressing import SOCKETCAND, Frame, Node
from gangue_sorting.hardware.drives.eds import require_canopen

REOPEN_INTERVAL = 0.2  # s
OPEN_TIMEOUT = 3.0  # s; an slcan adapter restarts when it is opened
MOST_AT_ONCE = 4096  # frames; a flooded bus must not hold the loop

Listener = Callable[[Frame, float], None]


class Link(Protocol):
    """A `CanLink`, or the stepped host's."""

    problem: str  # why frames cannot pass

    def send(self, frame: Frame) -> None: ...

    def poll(self, timeout: float) -> None:
        """Give the listener what has arrived, waiting that long for the first frame."""

    def close(self) -> None: ...


OpenLink = Callable[[Node, Collection[int], Listener], Link]  # with the identifiers to listen for


class CanLink:
    def __init__(self, node: Node, identifiers: Collection[int], listener: Listener) -> None:
        require_canopen()
        import can

        logging.getLogger("can").setLevel(logging.CRITICAL)  # its errors become `problem`
        self._can, self._node, self._listener = can, node, listener
        self._identifiers = frozenset(identifiers)
        self._bus: Any = None
        self._closed, self._reopen, self.problem = False, -math.inf, "no answer"
        # An abstract socket's name is unique on this host, and is freed when its holder dies.
        self._lock = socket.socket(socket.AF_UNIX)
        try:
            self._lock.bind(f"\0gangue_sorting {node.owner} {node.port[-80:]}")
        except OSError:
            self._lock.close()
            raise InputError(
                f"{node.port} is in use. Stop the other stack or commissioning command first"
            ) from None
        self._opener = self._start_opening()
        self._opener.join(OPEN_TIMEOUT)

    def send(self, frame: Frame) -> None:
        if self._bus is None:
            if not self._opener.is_alive() and time.monotonic() >= self._reopen:
                self._opener = self._start_opening()
            return
        message = self._can.Message(
            arbitration_id=frame.identifier, data=frame.data, is_extended_id=False
        )
        try:
            self._bus.send(message, 0)
        except (OSError, self._can.CanError) as error:
            self._drop(error)

    def poll(self, timeout: float) -> None:
        if self._bus is None:
            return
        for _ in range(MOST_AT_ONCE):
            try:
                message = self._bus.recv(timeout) if self._bus else None
            except (OSError, ValueError, self._can.CanError) as error:
                self._drop(error)
                return
            if message is None:
                return
            timeout = 0.0
            if message.arbitration_id in self._identifiers and not (
                message.is_extended_id or message.is_error_frame or message.is_remote_frame
            ):
                self._listener(Frame(message.arbitration_id, bytes(message.data)), time.monotonic())

    def close(self) -> None:
        self._closed = True
        self._shut_down()
        self._lock.close()

    def _start_opening(self) -> threading.Thread:
        thread = threading.Thread(target=self._open, name="CAN adapter", daemon=True)
        thread.start()
        return thread

    def _open(self) -> None:
        node = self._node
        options: dict[str, Any] = {"channel": node.channel, "bitrate": node.bit_rate}
        try:
            if node.interface == "socketcand" and (parts := SOCKETCAND.fullmatch(node.channel)):
                host, port = parts[1], int(parts[2])
                # The library would spin for ten seconds on a refused connection.
                socket.create_connection((host, port), OPEN_TIMEOUT).close()
                options = {"channel": parts[3], "host": host, "port": port, "tcp_tune": True}
            elif node.interface == "socketcan":  # the kernel spares it the other arms' frames
                options["can_filters"] = [
                    {"can_id": each, "can_mask": 0x7FF, "extended": False}
                    for each in self._identifiers
                ]
            bus = self._can.Bus(interface=node.interface, ignore_config=True, **options)
        except Exception as error:  # each of the library's adapters has errors of its own
            self._drop(error)
            return
        self._bus, self.problem = bus, ""
        if self._closed:
            self._shut_down()

    def _drop(self, error: Exception) -> None:
        self.problem = (getattr(error, "strerror", None) or str(error) or "failed").splitlines()[0]
        if "buffer" in self.problem:
            self.problem += "; no node acknowledges, or txqueuelen is under 100"
        self._reopen = time.monotonic() + REOPEN_INTERVAL
        self._shut_down()

    def _shut_down(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            with contextlib.suppress(OSError, self._can.CanError):
                bus.shutdown()


def open_can_link(node: Node, identifiers: Collection[int], listener: Listener) -> Link:
    return CanLink(node, identifiers, listener)
