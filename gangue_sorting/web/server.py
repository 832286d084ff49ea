"""The page's server, which runs in its node's own thread between two ticks."""

import asyncio
import logging
import socket

from gangue_sorting.components.web import WebComponent
from gangue_sorting.runs.history import History
from gangue_sorting.web.board import Board, Identity, Link
from gangue_sorting.web.commands import Commands
from gangue_sorting.web.connections import Connections
from gangue_sorting.web.guards import Doorkeeper
from gangue_sorting.web.records import Records
from gangue_sorting.web.routes import Site, application
from gangue_sorting.web.start_up import read_password


class PageServer:
    def __init__(
        self,
        listener: socket.socket,
        cell: WebComponent,
        identity: Identity,
        link: Link,
        history: History,
    ) -> None:
        web, clock = cell.config.web, cell.host.clock
        doorkeeper, records = Doorkeeper(web, read_password(web), clock), Records(history)
        self._board = Board(cell, identity, doorkeeper.access, link, records)
        self._connections = connections = Connections()
        commands = Commands(cell, identity.stack, link.request)
        site = Site(web, self._board, commands, connections, doorkeeper, link, records)
        # Tornado logs each malformed request there, and a flood must not fill the log.
        logging.getLogger("tornado.general").setLevel(logging.CRITICAL)
        self._clock, self._loop = clock, asyncio.new_event_loop()
        self._tasks = [
            self._loop.create_task(connections.accept(listener, application(site))),
            self._loop.create_task(records.follow_shift(lambda: connections.page_count > 0)),
        ]

    @property
    def page_count(self) -> int:
        return self._connections.page_count

    def serve(self, until: float) -> None:
        """Call it after each tick."""
        self._board.turn_over()
        self._loop.run_until_complete(asyncio.sleep(max(until - self._clock(), 0.001)))
        for task in self._tasks:
            if task.done():
                task.result()  # raises what ended it

    def close(self) -> None:
        """Each page sees its link drop at once."""
        tasks, log = asyncio.all_tasks(self._loop), logging.getLogger("tornado.application")
        log.disabled = True  # it would print a traceback for each request that is cut short
        self._loop.set_exception_handler(lambda loop, context: None)
        for task in tasks:
            task.cancel()
        self._loop.run_until_complete(asyncio.wait(tasks))
        self._loop.close()
        log.disabled = False
