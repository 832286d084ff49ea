"""Bounds on what clients can take: connections, memory, and this process's time."""

import asyncio
import socket
from collections import Counter
from contextlib import suppress

from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream
from tornado.web import Application

from gangue_sorting.web.guards import Refusal

MOST_CONNECTIONS = 128  # besides the open pages
MOST_PAGES, MOST_PAGES_PER_ADDRESS = 48, 16
ACCEPT_PERIOD = 0.004  # s between two new connections
REQUEST_PERIOD = 0.01  # s between two requests from one address
LONGEST_WAIT = 2.0  # s for which a request is held back; beyond that it is refused
CLIENT_TIMEOUT = 10.0  # s for a request's headers, and again for its body
LARGEST_HEADERS, LARGEST_BODY = 16_384, 1024  # bytes


class Connections:
    """When it is full, the address that holds most connections loses its oldest."""

    def __init__(self) -> None:
        self._addresses: dict[IOStream, str] = {}  # oldest first
        self._pages: dict[IOStream, str] = {}
        self._next_turn: dict[str, float] = {}

    @property
    def page_count(self) -> int:
        return sum(not stream.closed() for stream in self._pages)

    async def accept(self, listener: socket.socket, application: Application) -> None:
        """Until it is cancelled. A flood waits in the kernel's queue, which costs nothing here."""
        server = HTTPServer(
            application,
            idle_connection_timeout=CLIENT_TIMEOUT,
            body_timeout=CLIENT_TIMEOUT,
            max_header_size=LARGEST_HEADERS,
            max_body_size=LARGEST_BODY,
        )
        listener.setblocking(False)
        try:
            while True:
                with suppress(OSError):  # the client has gone already
                    connection, address = await asyncio.get_running_loop().sock_accept(listener)
                    stream = IOStream(connection, max_buffer_size=4 * LARGEST_HEADERS)
                    self._add(stream, address[0])
                    server.handle_stream(stream, address)
                await asyncio.sleep(ACCEPT_PERIOD)
        finally:
            for stream in (*self._addresses, *self._pages):
                stream.close()

    async def wait_for_turn(self, address: str) -> None:
        now = asyncio.get_running_loop().time()
        self._next_turn = {each: due for each, due in self._next_turn.items() if due > now}
        wait = self._next_turn.get(address, now) - now
        if wait > LONGEST_WAIT:
            await asyncio.sleep(LONGEST_WAIT)  # or it would only ask again sooner
            raise Refusal(429, "busy", "too many requests from this address")
        self._next_turn[address] = now + wait + REQUEST_PERIOD
        await asyncio.sleep(wait)

    def keep_as_page(self, stream: IOStream, address: str) -> None:
        """So that no flood of other connections can push it out."""
        pages = self._pages = _still_open(self._pages)
        if len(pages) >= MOST_PAGES or Counter(pages.values())[address] >= MOST_PAGES_PER_ADDRESS:
            raise Refusal(503, "busy", "too many pages are open")
        self._addresses.pop(stream, None)
        pages[stream] = address

    def _add(self, stream: IOStream, address: str) -> None:
        addresses = self._addresses = _still_open(self._addresses)
        if len(addresses) >= MOST_CONNECTIONS:
            busiest = Counter(addresses.values()).most_common(1)[0][0]
            next(each for each in addresses if addresses[each] == busiest).close()
        addresses[stream] = address


def _still_open(streams: dict[IOStream, str]) -> dict[IOStream, str]:
    return {stream: address for stream, address in streams.items() if not stream.closed()}
