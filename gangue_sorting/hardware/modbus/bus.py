"""A Modbus master for one line that never blocks, so that one thread can run many lines."""

import math
import select
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gangue_sorting.hardware.fieldbus import BusHealth as BusHealth
from gangue_sorting.hardware.modbus import frames
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.hardware.modbus.late_replies import LateReplies
from gangue_sorting.hardware.modbus.links import Link, PortInUse
from gangue_sorting.hardware.modbus.request import WRITE_REGISTER, Request

REOPEN_INTERVAL = 0.2  # s
MOST_BUFFERED = 1024  # bytes


class Response(NamedTuple):
    """How a transaction ended."""

    time: float  # when the device acted, by the wire's nominal timing
    values: Sequence[int] = ()
    jitter: float = 0.0
    problem: str = ""
    exception: int = 0


@dataclass(slots=True)
class Transaction:
    device: Device
    request: Request
    finish: Callable[[Response], None]
    due: float = -math.inf  # a poll waits for slack from this time on; the rest go at once


def refusal(transaction: Transaction, time: float, code: int) -> Response:
    name = frames.EXCEPTIONS.get(code, "unknown")
    problem = f"{transaction.device}: exception {code} ({name}) to {transaction.request}"
    return Response(time, problem=problem, exception=code)


class Bus:
    """One request is out at a time. None is ever sent twice: the next cycle brings a fresh one."""

    def __init__(self, link: Link, devices: Sequence[Device], timeout: float) -> None:
        self.link, self.queue = link, deque[Transaction]()
        self._health = BusHealth(link.line.port)
        self._timeout = timeout
        self._pause = max(device.timing.pause for device in devices)
        self._numbered = link.line.scheme == "tcp"
        self._number = 0
        self._out: Transaction | None = None
        self._frame = self._heard = b""
        self._sent = self._expected = self._looked = self._quiet = self._reopen = -math.inf
        self._overrun = 0.0  # of the latest reply
        self._echoing = self._answered = False
        self._link_problem = "not connected yet"
        self._late = {device.device_id: LateReplies(device.device_id) for device in devices}
        self.silent: set[int] = set()  # the ids whose latest request went unanswered

    def close(self) -> None:
        self.link.close()

    def fileno(self) -> int:
        return self.link.descriptor

    @property
    def waiting(self) -> bool:
        return self._out is not None

    def health(self) -> BusHealth:
        connected = self.link.descriptor >= 0
        problem = self.link.note if connected else self._link_problem
        return replace(self._health, connected=connected, problem=problem)

    def is_ambiguous(self, device: Device, request: Request) -> bool:
        """Whether a late reply to an earlier request could pass for the reply to this one."""
        return self._late[device.device_id].could_pass_for(request, time.monotonic())

    def prepare(self) -> None:
        """Start a cycle: take in what came meanwhile, and reopen a port that has returned."""
        self._health.skipped += sum(left.due == -math.inf for left in self.queue)
        self.queue.clear()
        now = time.monotonic()
        if self.link.descriptor < 0 and now >= self._reopen:
            try:
                self.link.open()
            except OSError as error:
                self._drop(now, error.strerror or "failed")
            except PortInUse:
                self._drop(now, "in use by another program")
        elif self._out is not None:
            # A reply that was not yet due when the last cycle ended has left its pause behind it.
            likely = self._expected + self._overrun
            self.receive(min(now, likely) if self._looked < likely else now)
            if self._out is not None and now >= self._expected + self._timeout:
                self._give_up(self._out, now)

    def advance(self, next_tick: float) -> float:
        """Send what may go now. Returns when to call again: never, once this cycle is done."""
        while True:
            now = self._looked = time.monotonic()
            if self._out is not None:
                if now < self._expected + self._timeout:
                    return self._expected + self._timeout
                self.receive(now)  # this process may be the one that stalled
                if self._out is not None:
                    if all(each.due > -math.inf for each in self.queue):
                        # Nothing else needs the line, so only a known silence is not waited out.
                        return math.inf if self._out.device.device_id in self.silent else now + 1
                    self._give_up(self._out, now)
            elif not self.queue:
                return math.inf
            elif self.link.descriptor < 0:
                self._fail(self.queue.popleft(), now, self._link_problem)
            elif not self._fits(self.queue[0], max(now, self._quiet), next_tick):
                self.queue.popleft()
            elif now < self._quiet:
                return self._quiet
            elif not self.receive(now) and self.link.descriptor >= 0:
                self._send(self.queue.popleft())

    def receive(self, now: float) -> bool:
        """Take in the bytes that are waiting. False if there were none."""
        try:
            data = self.link.read()
        except OSError as error:
            self._drop(now, error.strerror or "failed")
            return False
        if not data:
            return False
        self._quiet, self._answered = now + self._pause, True
        self._heard = (self._heard + data)[-MOST_BUFFERED:]
        out, size = self._out, len(self._heard)
        for device_id, late in self._late.items():
            awaited = out.request if out and out.device.device_id == device_id else None
            self._heard = late.strike_off(self._heard, awaited)
        self._health.late += out is None or len(self._heard) < size
        if out is not None and (reply := self._find_reply(out)):
            self._accept(out, reply, now)
        return True

    def _fits(self, transaction: Transaction, start: float, next_tick: float) -> bool:
        if transaction.due == -math.inf:
            return True
        return start + transaction.device.timing.cost(transaction.request) <= next_tick

    def _send(self, transaction: Transaction) -> None:
        device, request = transaction.device, transaction.request
        if self._numbered:
            self._number = self._number % 65000 + 1
        else:
            self._heard = b""
        self._frame = frames.encode(request, device.device_id, self._number or None)
        self._out, self._answered = transaction, False
        self._health.requests += 1
        self._sent = time.monotonic()  # before, as the write may hand the processor to another
        self._expected = self._sent + device.timing.round_trip(request)
        try:
            self.link.write(self._frame)
        except OSError as error:
            self._drop(self._sent, error.strerror or "failed")

    def _find_reply(self, out: Transaction) -> frames.Reply | None:
        if self._numbered:
            reply, self._heard = frames.take_tcp_reply(self._heard, out.request, self._number)
            return reply
        before, echo, after = self._heard.partition(self._frame)
        if out.request.function == WRITE_REGISTER:
            # Its reply is a copy of it, so only the other functions can tell whether a line echoes.
            heard = before + after if self._echoing else self._heard
            return frames.find_rtu_reply(heard, out.request, out.device.device_id)
        self._echoing = bool(echo)
        return frames.find_rtu_reply(before + after, out.request, out.device.device_id)

    def _accept(self, out: Transaction, reply: frames.Reply, now: float) -> None:
        health, self._out = self._health, None
        health.echoes += self._echoing
        if not self._numbered:
            self._heard = b""
        self.silent.discard(out.device.device_id)
        if not self._late[out.device.device_id].settle(out.request, now):
            health.late += 1
            self._quiet = max(self._quiet, self._expected + self._pause)
            self._fail(out, self._sent, "a reply may be a late one, so it was not used")
        elif reply.exception:
            health.exceptions += 1
            out.finish(refusal(out, self._sent, reply.exception))
        else:
            health.replies += 1
            health.round_trip = now - self._sent
            acted = min(now, self._sent + out.device.timing.effect(out.request))
            self._overrun = max(0.0, now - self._expected)
            out.finish(Response(acted, reply.values, self._overrun))

    def _give_up(self, out: Transaction, now: float) -> None:
        self._out = None
        self.silent.add(out.device.device_id)
        garbled = bool(self._heard.replace(self._frame, b"", 1))
        self._health.corrupt += garbled
        self._health.timeouts += not garbled
        if not self._numbered:
            self._late[out.device.device_id].expect(out.request, now)
        cause = "corrupt reply" if garbled else "no reply"
        if self._numbered and self._answered:
            cause = "replies came, but none with this request's transaction id and form"
        self._fail(out, self._sent, cause)

    def _drop(self, now: float, cause: str) -> None:
        self._health.disconnects += self.link.descriptor >= 0
        self.link.drop()
        self._link_problem, self._reopen = f"port lost ({cause})", now + REOPEN_INTERVAL
        out, self._out, self._heard = self._out, None, b""
        if out is not None:
            self._fail(out, now, self._link_problem)

    @staticmethod
    def _fail(transaction: Transaction, now: float, cause: str) -> None:
        transaction.finish(Response(now, problem=f"{transaction.device}: {cause}"))


def run_buses(buses: Sequence[Bus], deadline: float, next_tick: float = math.inf) -> None:
    """Work through every bus's queue in parallel, until all are done or the deadline has come."""
    active = list(buses)
    while True:
        wakes = [bus.advance(next_tick) for bus in active]
        active = [bus for bus, wake in zip(active, wakes, strict=True) if wake < math.inf]
        now = time.monotonic()
        if not active or now >= deadline:
            return
        listening = [bus for bus in active if bus.waiting]
        ready = select.select(listening, [], [], max(0.0, min(deadline, *wakes) - now))[0]
        now = time.monotonic()
        for bus in ready:
            bus.receive(now)
