"""A simulated CAN bus on the loopback address, in socketcand's protocol, which python-can speaks.

It needs no kernel support for CAN, and takes several clients, as a bus does.
"""

import contextlib
import math
import socket
from collections.abc import Callable
from functools import partial

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.canopen.addressing import SOCKETCAND, Frame, Node, frame_bits
from gangue_sorting.sim.devices.can_line import CanLine
from gangue_sorting.sim.devices.ports import LOOPBACK

Schedule = Callable[[float, Callable[[], None]], None]
LONGEST_COMMAND = 200  # bytes


class CanPort:
    """`act` runs a call with the world at the given time; `send` runs one on the real clock."""

    def __init__(self, node: Node, line: CanLine, act: Schedule, send: Schedule) -> None:
        self._node, self._line, self._act, self._send = node, line, act, send
        self._listener: socket.socket | None = None
        self._clients: dict[int, socket.socket] = {}
        self._heard: dict[int, bytes] = {}
        self._raw: set[int] = set()  # the clients that have asked for frames
        self.taps: list[Callable[[list[Frame]], None]] = [self._write]  # hear the drives' frames
        self._free = self._replying = -math.inf

    def plug(self) -> None:
        parts = SOCKETCAND.fullmatch(self._node.channel)
        if self._node.interface != "socketcand" or not parts or parts[1] != LOOPBACK:
            raise InputError(f"{self._node.port} is not a mock port, so no fake is put there")
        try:
            self._listener = socket.create_server((LOOPBACK, int(parts[2])))
        except OSError as error:
            raise InputError(f"cannot serve {self._node.port}: {error.strerror}") from None
        self._listener.setblocking(False)

    def unplug(self) -> None:
        for each in filter(None, (self._listener, *self._clients.values())):
            each.close()
        self._listener, self._clients = None, {}

    def descriptors(self) -> list[int]:
        return [self._listener.fileno(), *self._clients] if self._listener else []

    def read(self, descriptor: int, stamp: float) -> bool:
        """Whether the descriptors have changed."""
        try:
            if self._listener and descriptor == self._listener.fileno():
                self._greet(self._listener.accept()[0])
                return True
            data = self._clients[descriptor].recv(65536)
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if not data:
            if client := self._clients.pop(descriptor, None):
                client.close()
            self._raw.discard(descriptor)
            return True
        *commands, rest = (self._heard[descriptor] + data).split(b">")
        self._heard[descriptor] = rest[-LONGEST_COMMAND:]
        for command in commands:
            with contextlib.suppress(ValueError, IndexError, OSError):
                self._take(descriptor, command.split()[1:], stamp)
        return False

    def _greet(self, client: socket.socket) -> None:
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients[client.fileno()], self._heard[client.fileno()] = client, b""
        with contextlib.suppress(OSError):
            client.send(b"< hi >")

    def _take(self, descriptor: int, words: list[bytes], stamp: float) -> None:
        if words[0] in (b"open", b"rawmode"):
            self._clients[descriptor].send(b"< ok >")
        elif words[0] == b"send" and len(words) <= 11:
            # Only now, as a frame that came on the heels of the last `ok` would spoil it.
            self._raw.add(descriptor)
            data = bytes(int(word, 16) for word in words[3:])
            self.transmit(Frame(int(words[1], 16), data), stamp)

    def transmit(self, frame: Frame, stamp: float) -> None:
        start = max(self._free, stamp + self._line.latency / 2)
        self._free = start + frame_bits(len(frame.data)) / self._node.bit_rate
        self._act(self._free, partial(self._deliver, frame, self._free))

    def _deliver(self, frame: Frame, time: float) -> None:
        if not (answers := self._line.deliver(frame, time)):
            return
        bits = sum(frame_bits(len(each.data)) for each in answers)
        self._replying = max(self._replying, time) + bits / self._node.bit_rate
        for tap in self.taps:
            self._send(self._replying + self._line.latency / 2, partial(tap, answers))

    def _write(self, frames: list[Frame]) -> None:
        data = "".join(f"< frame {i:03X} 0.0 {each.hex()} >" for i, each in frames).encode()
        for descriptor in self._raw & self._clients.keys():
            with contextlib.suppress(OSError):
                self._clients[descriptor].send(data)
