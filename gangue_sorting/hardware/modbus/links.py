"""Serial ports and TCP connections that never block, and that only one process may hold."""

import contextlib
import errno
import fcntl
import os
import select
import socket
import termios
from abc import ABC, abstractmethod

import serial

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.modbus.addressing import Device, Line


class PortInUse(InputError):
    def __init__(self, port: str) -> None:
        super().__init__(
            f"{port} is in use. Stop the other stack, commissioning command or terminal first"
        )


class Link(ABC):
    """`open`, `read` and `write` raise OSError; the link is then to be dropped and opened anew."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.descriptor = -1
        self.note = ""  # a warning about the link itself

    @abstractmethod
    def open(self, timeout: float = 0.0) -> bool:
        """False while a connection is still being made."""

    @abstractmethod
    def drop(self) -> None: ...

    def close(self) -> None:
        self.drop()

    def read(self) -> bytes:
        try:
            data = os.read(self.descriptor, 4096)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError(errno.EIO, "closed at the other end")
        return data

    def write(self, frame: bytes) -> None:
        if os.write(self.descriptor, frame) < len(frame):
            raise OSError(errno.EAGAIN, "takes no more data")


class SerialLink(Link):
    _port: serial.Serial | None = None

    def open(self, timeout: float = 0.0) -> bool:
        line = self.line
        try:
            self._port = serial.Serial(
                line.port, line.baud_rate, stopbits=line.stop_bits, timeout=0, exclusive=True
            )
            self.descriptor = self._port.fileno()
            self._configure(self._port)
        except (OSError, termios.error, ValueError) as error:
            self.drop()
            code = getattr(error, "errno", None)
            if code in (errno.EBUSY, errno.EAGAIN):
                raise PortInUse(line.port) from None
            cause = os.strerror(code) if code else f"not a serial port for {line.settings}"
            raise OSError(code or errno.ENOTTY, cause) from None
        return True

    def drop(self) -> None:
        if self._port is not None:
            with contextlib.suppress(OSError):
                self._port.close()
        self._port, self.descriptor = None, -1

    def _configure(self, port: serial.Serial) -> None:
        # pyserial would send parity without checking it, and read nothing the same as a hang-up.
        modes = termios.tcgetattr(self.descriptor)
        if self.line.parity != "none":
            modes[0] |= termios.INPCK
            modes[2] |= termios.PARENB | (termios.PARODD if self.line.parity == "odd" else 0)
        modes[6][termios.VMIN] = 1
        termios.tcsetattr(self.descriptor, termios.TCSANOW, modes)
        if os.ttyname(self.descriptor).startswith("/dev/pts/"):
            return  # a pty has no latency timer, and would stay exclusive after a crash
        fcntl.ioctl(self.descriptor, termios.TIOCEXCL)
        try:
            port.set_low_latency_mode(True)
        except (OSError, ValueError, NotImplementedError):
            self.note = "low-latency mode was refused; a USB adapter may add 16 ms to each reply"


class TcpLink(Link):
    def __init__(self, device: Device) -> None:
        super().__init__(device.line)
        self._socket: socket.socket | None = None
        host, port = self.line.endpoint
        try:  # once, as a look-up can block
            self._address = socket.gethostbyname(host), port
        except (OSError, UnicodeError):
            raise InputError(f"{self.line.port}: the host name {host} is unknown") from None
        # An abstract socket's name is unique on this host, and is freed when its holder dies.
        user = "" if self.line.baud_rate else device.owner
        self._lock = socket.socket(socket.AF_UNIX)
        try:
            self._lock.bind(f"\0gangue_sorting {self._address[0]}:{port} {user}")
        except OSError:
            self._lock.close()
            raise PortInUse(self.line.port) from None

    def open(self, timeout: float = 0.0) -> bool:
        if self._socket is None:
            self._socket = socket.socket()
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # Or the kernel would deliver old velocities when a pulled cable is put back.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 500)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
            if (code := self._socket.connect_ex(self._address)) not in (0, errno.EINPROGRESS):
                raise OSError(code, os.strerror(code))
        if not select.select([], [self._socket], [], timeout)[1]:
            return False
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        self.descriptor = self._socket.fileno()
        return True

    def drop(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self.descriptor = None, -1

    def close(self) -> None:
        self.drop()
        self._lock.close()


def make_link(device: Device) -> Link:
    return TcpLink(device) if device.line.scheme else SerialLink(device.line)


def open_link(device: Device) -> Link:
    """An open link, or an InputError that says what to do."""
    link, port = make_link(device), device.line.port
    try:
        if link.open(timeout=1.0):
            return link
        code, cause = errno.ETIMEDOUT, "no answer"
    except OSError as error:
        code, cause = error.errno or 0, error.strerror or ""
    link.close()
    remedy = "Plug it in, or name the right port under `hardware` in a --config file"
    if device.line.scheme:
        remedy = "Check the device's power, cable and address"
    elif code == errno.EACCES:
        remedy = "Join the group that owns it, usually dialout"
    raise InputError(f"cannot open {port}, the port of {device.name}: {cause}. {remedy}")
