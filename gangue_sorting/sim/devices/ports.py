"""The far end of a serial port or a TCP connection."""

import contextlib
import os
import socket
import termios
import tty
from abc import ABC, abstractmethod
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.modbus.addressing import Line

LOOPBACK = "127.0.0.1"
MARKER = "mock-ports"  # a file in the only kind of folder where fake ports are made


class FakePort(ABC):
    def __init__(self, line: Line) -> None:
        self.line = line

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def descriptors(self) -> list[int]: ...

    @abstractmethod
    def read(self, descriptor: int) -> bytes | None:
        """None when the descriptors have changed."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...


class PtyPort(FakePort):
    _master = _slave = -1

    def plug(self) -> None:
        link = Path(self.line.port)
        if not (link.parent / MARKER).is_file():
            raise InputError(f"{link} is not a mock port, so no fake device is put there")
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        link.unlink(missing_ok=True)
        # Unlike /dev/pts/N, this cannot come to mean someone's terminal if this process is killed.
        link.symlink_to(f"/proc/{os.getpid()}/fd/{self._slave}")

    def unplug(self) -> None:
        if self._master >= 0:
            Path(self.line.port).unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)
        self._master = self._slave = -1

    def descriptors(self) -> list[int]:
        return [self._master] if self._master >= 0 else []

    def read(self, descriptor: int) -> bytes | None:
        try:
            data = os.read(descriptor, 4096)
        except OSError:
            return b""
        return data if self._intelligible() else b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            os.write(self._master, data)

    def _intelligible(self) -> bool:
        """A pty keeps the master's baud rate, but of its parity only `odd` and `checked`."""
        input_modes, _, control, _, speed, *_ = termios.tcgetattr(self._slave)
        parity = self.line.parity
        return (
            speed == getattr(termios, f"B{self.line.baud_rate}", speed)
            and bool(control & termios.PARODD) == (parity == "odd")
            and not (parity == "none" and input_modes & termios.INPCK)
        )


class TcpPort(FakePort):
    """Like most gateways, it serves its newest client only."""

    _listener: socket.socket | None = None
    _client: socket.socket | None = None

    def plug(self) -> None:
        if self.line.endpoint[0] != LOOPBACK:
            raise InputError(f"{self.line.port} is not a mock port, so no fake device is put there")
        try:
            self._listener = socket.create_server(self.line.endpoint)
        except OSError as error:
            raise InputError(f"cannot serve {self.line.port}: {error.strerror}") from None
        self._listener.setblocking(False)

    def unplug(self) -> None:
        self._hang_up()
        if self._listener is not None:
            self._listener.close()
        self._listener = None

    def descriptors(self) -> list[int]:
        return [each.fileno() for each in (self._listener, self._client) if each is not None]

    def read(self, descriptor: int) -> bytes | None:
        try:
            if self._listener is not None and descriptor == self._listener.fileno():
                client = self._listener.accept()[0]
                self._hang_up()
                self._client = client
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return None
            if self._client is not None and (data := self._client.recv(4096)):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return None

    def write(self, data: bytes) -> None:
        if self._client is not None:
            with contextlib.suppress(OSError):
                self._client.send(data)

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None
