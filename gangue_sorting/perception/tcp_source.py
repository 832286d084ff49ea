"""JSON lines over TCP, for a detector with no ROS. No client can block it or make it grow."""

import json
import selectors
import socket
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from gangue_sorting.cell.listening import listen
from gangue_sorting.model.detections import Frame
from gangue_sorting.perception.json_lines import parse_line
from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config

MOST_CLIENTS = 4
LONGEST_LINE = 100_000  # bytes
BYTE_RATE = 1_000_000  # a second, for each client
LINE_RATE = 200  # a second, for each client; twice camera.frame_rate if that is more
BAD_LINES = 20  # in a row, before the connection is closed
ACCEPT_PAUSE = 0.2  # s between new connections, so that reconnecting evades no limit
READ_SIZE = 32_768


@dataclass(frozen=True, slots=True)
class Arrival:
    """A frame as it came in from any live source."""

    source: str
    time: float  # of arrival, on the monotonic clock
    frame: Frame  # its time is on the detector's wall clock


@dataclass
class _Client:
    name: str
    read_at: float
    last_frame: float = 0.0
    credit: float = 0.5  # s worth of the rate limits that it may still use at once
    bad_lines: int = 0
    unfinished: bytes = b""


class TcpSource:
    """Listens from construction until `close`."""

    def __init__(self, config: Config, projection: Projection) -> None:
        self.refused: Counter[str] = Counter()  # lines and connections, by cause
        self.last_refusal = (-float("inf"), "")  # when, and why
        self._projection = projection
        self._line_rate = max(LINE_RATE, 2 * config.camera.frame_rate)
        self._listener = listen("detector", config.detector.tcp_address, config.detector.tcp_port)
        self._selector = selectors.DefaultSelector()
        self._clients: dict[socket.socket, _Client] = {}
        self._accept_at: float | None = 0.0  # None while the listener is watched

    @property
    def client_count(self) -> int:
        return len(self._clients)

    def serve(self, until: float) -> list[Arrival]:
        """The frames that come before `until` on the monotonic clock. Looks at least once."""
        arrivals: list[Arrival] = []
        while True:
            now = time.monotonic()
            if self._accept_at is not None and now >= self._accept_at:
                self._selector.register(self._listener, selectors.EVENT_READ)
                self._accept_at = None
            for key, _ in self._selector.select(max(0.0, min(until - now, ACCEPT_PAUSE))):
                if key.fileobj is self._listener:
                    self._accept()
                elif key.data in self._clients:
                    arrivals += self._read(key.data)
            if time.monotonic() >= until:
                return arrivals

    def close(self) -> None:
        for connection in list(self._clients):
            self._hang_up(connection)
        self._selector.close()
        self._listener.close()

    def _accept(self) -> None:
        now, clients = time.monotonic(), self._clients
        self._selector.unregister(self._listener)
        self._accept_at = now + ACCEPT_PAUSE
        try:
            connection, _ = self._listener.accept()
        except OSError:
            return
        if len(clients) >= MOST_CLIENTS:
            idlest = min(clients, key=lambda each: clients[each].last_frame)
            self._refuse(idlest, "too many connections", f"more than {MOST_CLIENTS} connections")
            self._hang_up(idlest)
        names = {f"tcp {n + 1}" for n in range(MOST_CLIENTS)} - {c.name for c in clients.values()}
        connection.setblocking(False)
        clients[connection] = _Client(min(names), now)
        self._selector.register(connection, selectors.EVENT_READ, connection)

    def _read(self, connection: socket.socket) -> list[Arrival]:
        client, now = self._clients[connection], time.monotonic()
        try:
            data = connection.recv(READ_SIZE)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        # The last line may lack its line end.
        *lines, client.unfinished = (client.unfinished + (data or b"\n")).split(b"\n")
        client.credit = min(1.0, client.credit + now - client.read_at)
        client.credit -= max(len(data) / BYTE_RATE, len(lines) / self._line_rate)
        client.read_at = now
        if client.credit < 0:
            limits = f"{self._line_rate:g} lines or {BYTE_RATE} bytes a second"
            self._refuse(connection, "flood", f"more than {limits}")
        elif max(map(len, [client.unfinished, *lines])) > LONGEST_LINE:
            self._refuse(connection, "long line", f"a line of more than {LONGEST_LINE} bytes")
        else:
            arrivals = [self._parse(connection, line, now) for line in lines if line.strip()]
            if not data or client.bad_lines >= BAD_LINES:
                self._hang_up(connection)
            return [arrival for arrival in arrivals if arrival]
        self._hang_up(connection)
        return []

    def _parse(self, connection: socket.socket, line: bytes, now: float) -> Arrival | None:
        client = self._clients[connection]
        try:
            frame = parse_line(line, self._projection)
        except ValueError as error:
            client.bad_lines += 1
            self._refuse(connection, "bad line", str(error))
            return None
        client.bad_lines, client.last_frame = 0, now
        return Arrival(client.name, now, frame)

    def _refuse(self, connection: socket.socket, cause: str, explanation: str) -> None:
        self.refused[cause] += 1
        self.last_refusal = (time.monotonic(), explanation)
        with suppress(OSError):  # a client that does not read must not hold us
            connection.send(json.dumps({"error": explanation}).encode() + b"\n")

    def _hang_up(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._clients[connection]
        connection.close()
