"""Passes commands to the supervisor: one at a time, in order, and never a stale one."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gangue_sorting.components.web import WebComponent
from gangue_sorting.control.cell.service import Response
from gangue_sorting.web.guards import Refusal

COMMAND_PERIOD = 0.2  # s; however many clients ask, the supervisor hears no more than this
MOST_WAITING = 3  # commands other than a stop
ANSWER_TIMEOUT = 3.0  # s
STALE_AFTER = 5.0  # s after which a command other than a stop is no longer carried out


class Details(BaseModel):
    """A command's optional body."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    shown: int = Field(-1, ge=-1, lt=2**63)  # as in the service `operate`
    # Of the status that the sender last saw.
    stack: int | None = None
    time: float | None = None

    @staticmethod
    def parse(body: bytes) -> "Details":
        try:
            return Details.model_validate_json(body.strip() or b"{}")
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"])) or "the body"
            raise Refusal(400, "bad_request", f"{place}: {problem['msg']}") from None


class Command(NamedTuple):
    action: str
    arm: int  # from 1; 0 unless the action is `in` or `out`
    sender: str
    details: Details = Details()


class Commands:
    def __init__(
        self, cell: WebComponent, stack: int, send: Callable[[Command], Awaitable[Response]]
    ) -> None:
        self._cell, self._stack, self._send = cell, stack, send
        self._turn, self._waiting = asyncio.Lock(), 0
        self._stops: dict[str, asyncio.Task[Response]] = {}  # those under way, by address

    async def stop(self, sender: str, address: str) -> Response:
        """It is never refused here, and is sent again until the supervisor has answered.

        An address's stops share the one that is under way.
        """
        if address not in self._stops:
            self._stops[address] = asyncio.create_task(self._stop(sender, address))
        try:
            return await asyncio.wait_for(asyncio.shield(self._stops[address]), 2 * ANSWER_TIMEOUT)
        except asyncio.TimeoutError:
            cause = "the supervisor has not answered yet; the stop is sent again until it does"
            raise Refusal(504, "no_answer", cause) from None

    async def give(self, command: Command) -> Response:
        if self._stops or self._waiting >= MOST_WAITING:
            raise Refusal(429, "busy", "other commands are under way; try again")
        self._waiting += 1
        try:
            return await self._in_turn(command)
        finally:
            self._waiting -= 1

    async def _stop(self, sender: str, address: str) -> Response:
        try:
            while True:
                with suppress(Refusal):
                    return await self._in_turn(Command("stop", 0, sender))
        finally:
            del self._stops[address]

    async def _in_turn(self, command: Command) -> Response:
        came = self._cell.host.clock()
        await self._turn.acquire()
        try:
            if command.action != "stop":
                self._refuse_if_stale(command.details, came)
            return await asyncio.wait_for(self._send(command), ANSWER_TIMEOUT)
        except asyncio.TimeoutError:
            raise Refusal(504, "no_answer", "the supervisor has not answered") from None
        finally:
            asyncio.get_running_loop().call_later(COMMAND_PERIOD, self._turn.release)

    def _refuse_if_stale(self, details: Details, came: float) -> None:
        """A start that a network or a frozen process has held up would come as a surprise."""
        cell, now = self._cell, self._cell.host.clock()
        if details.stack not in (None, self._stack):
            raise Refusal(409, "stale", "the cell has been started anew since that status")
        stall_end, stall = cell.rate.last_stall
        if now - stall_end < STALE_AFTER:
            came -= stall  # it may have lain in its socket throughout
        sent = came if details.time is None else details.time
        if now - min(sent, cell.rate.woke_at) > STALE_AFTER:
            raise Refusal(409, "stale", "the command was held up on its way; give it again")
        if cell.present_status() is None:
            raise Refusal(503, "silent", "the supervisor is silent")
