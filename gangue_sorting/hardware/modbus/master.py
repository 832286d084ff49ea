"""The buses that one process owns, and how a control cycle's time is shared out on them."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol, cast

from gangue_sorting.hardware.fieldbus import BusHealth
from gangue_sorting.hardware.modbus.addressing import Device, by_bus
from gangue_sorting.hardware.modbus.bus import Bus, Response, Transaction, run_buses
from gangue_sorting.hardware.modbus.links import make_link
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.schema.config import Config

WAKE_TIME = 0.0003  # s of overrun that are this computer's own
LATENCY_CREEP = 0.0001  # s by which the estimate may rise with each reply


class MasterBus(Protocol):
    """A `Bus`, or the stepped host's."""

    queue: deque[Transaction]
    silent: set[int]

    def prepare(self) -> None: ...

    def is_ambiguous(self, device: Device, request: Request) -> bool: ...

    def health(self) -> BusHealth: ...

    def close(self) -> None: ...


OpenBus = Callable[[Sequence[Device], float], MasterBus]  # from its devices and the reply timeout
Schedule = tuple[list[Transaction], list[Transaction]]


def poll_interval(period: float) -> float:
    """The longest wait between two reads of a device's status."""
    return max(0.1, 4 * period)


def open_bus(devices: Sequence[Device], timeout: float) -> Bus:
    """A missing port is tried again and again; one that another program holds is an error."""
    require_pymodbus()
    link = make_link(devices[0])
    try:
        link.open(timeout=0.2)
    except OSError:
        link.drop()
    return Bus(link, devices, timeout)


class ModbusDevice(ABC):
    """The master's side of one device."""

    def __init__(self, config: Config, device: Device) -> None:
        self.device = device
        self.problem, self._latency = "", 0.0
        self.cycle_start = self._failed = -math.inf
        self._poll_gap = poll_interval(config.period) - 1.5 * config.period

    @property
    def timely(self) -> bool:
        """Whether it matters that the next cycle starts on its tick."""
        return True

    @abstractmethod
    def schedule(self, now: float, bus: MasterBus) -> Schedule:
        """This cycle's transactions in order; and the polls, due or not."""

    def _ask(
        self, request: Request, then: Callable[[Response], None], due: float = -math.inf
    ) -> Transaction:
        def finish(response: Response) -> None:
            if response.problem:
                self.problem, self._failed = response.problem, response.time
            else:
                if self._failed < self.cycle_start:
                    self.problem = ""
                if self.timely and (response.jitter > WAKE_TIME or self._latency):
                    response = self._less_latency(response)
            then(response)

        return Transaction(self.device, request, finish, due)

    def _less_latency(self, response: Response) -> Response:
        """The least overrun of late is latency that the config lacks, half of it on the way out."""
        self._latency = min(self._latency + LATENCY_CREEP, max(response.jitter - WAKE_TIME, 0.0))
        return Response(
            response.time + self._latency / 2, response.values, response.jitter - self._latency
        )


class ModbusMaster:
    """Each cycle: `start`, then `run`, for which the stepped host has a way of its own."""

    def __init__(self, config: Config, devices: Sequence[ModbusDevice], opener: OpenBus) -> None:
        self._period, self._interval = config.period, poll_interval(config.period)
        self._members: dict[MasterBus, list[ModbusDevice]] = {}
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            for wired in by_bus([device.device for device in devices]):
                bus = opener(wired, config.hardware.reply_timeout)
                self._members[bus] = [each for each in devices if each.device in wired]
            undo.pop_all()
        self._forced: dict[MasterBus, float] = {}
        self._started = 0.0

    def start(self, now: float) -> None:
        """Queue this cycle's transactions on every bus."""
        self._started = now
        for bus, devices in self._members.items():
            bus.prepare()
            polls: list[Transaction] = []
            if bus.silent:  # a silent device costs a time-out, so it goes after those that answer
                devices = sorted(devices, key=lambda each: each.device.device_id in bus.silent)
            for device in devices:
                device.cycle_start = now
                urgent, spare = device.schedule(now, bus)
                if device.device.device_id not in bus.silent:
                    if bus.is_ambiguous(device.device, urgent[-1].request):
                        _resolve_ambiguity(bus, urgent, spare)
                    for poll in spare:
                        if poll.due <= now:
                            polls.append(poll)
                bus.queue.extend(urgent)
            if polls:
                self._queue_polls(bus, polls, now)

    def run(self, deadline: float) -> None:
        """On all ports at once, in real time."""
        # A caller that is not on the ticks says by its deadline how much time there is.
        next_tick = (math.floor(self._started / self._period) + 1) * self._period
        run_buses(cast(list[Bus], list(self._members)), deadline, max(next_tick, deadline))

    def health(self) -> list[BusHealth]:
        return [bus.health() for bus in self._members]

    def close(self) -> None:
        for bus in self._members:
            bus.close()

    def _queue_polls(self, bus: MasterBus, polls: list[Transaction], now: float) -> None:
        polls.sort(key=lambda poll: poll.due)
        overdue = now - polls[0].due
        if overdue > self._interval / 2 or not any(each.timely for each in self._members[bus]):
            polls[0].due = -math.inf  # it may run into the next cycle
        if overdue > 2 * self._interval and now - self._forced.get(bus, 0.0) > self._interval / 2:
            # The line is slower than its budget says. Better one late command than no status.
            self._forced[bus] = now
            bus.queue.appendleft(polls.pop(0))
        bus.queue.extend(polls)


def _resolve_ambiguity(bus: MasterBus, urgent: list[Transaction], spare: list[Transaction]) -> None:
    """Put a poll with an unmistakable reply before the reads. No late reply can follow it."""
    if not all(bus.is_ambiguous(each.device, each.request) for each in urgent):
        return
    for poll in spare:
        if not bus.is_ambiguous(poll.device, poll.request):
            spare.remove(poll)
            poll.due = -math.inf
            urgent.insert(sum(bool(each.request.values) for each in urgent), poll)
            return


def wait_for_tick(period: float) -> float:
    """Sleep until the next multiple of `period`, and return it."""
    tick = (math.floor(time.monotonic() / period) + 1) * period
    time.sleep(max(0.0, tick - time.monotonic()))
    return tick
