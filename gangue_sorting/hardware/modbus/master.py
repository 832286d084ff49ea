"""The buses that one process owns, and how a control cycle's time is shared out on them."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from gangue_sorting.hardware.budget import poll_interval
from gangue_sorting.hardware.modbus.bus import Bus, BusHealth, Response, Transaction, run_buses
from gangue_sorting.hardware.modbus.links import make_link
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.hardware.wiring import Device, by_bus
from gangue_sorting.schema.config import Config


class ModbusDevice(ABC):
    """The master's side of one device."""

    def __init__(self, config: Config, device: Device) -> None:
        self.device = device
        self.problem = ""
        self._poll_gap = poll_interval(config.period) - 1.5 * config.period
        self._cycle_start = self._failed = -math.inf

    @property
    def timely(self) -> bool:
        """Whether it matters that the next cycle starts on its tick."""
        return True

    def begin_cycle(self, now: float, bus: Bus) -> list[Transaction]:
        self._cycle_start = now
        return self._plan(now, bus)

    @abstractmethod
    def _plan(self, now: float, bus: Bus) -> list[Transaction]:
        """This cycle's transactions in order, and the polls, due or not."""

    def _ask(
        self, request: Request, then: Callable[[Response], None], due: float = -math.inf
    ) -> Transaction:
        def finish(response: Response) -> None:
            if response.problem:
                self.problem, self._failed = response.problem, response.time
            elif self._failed < self._cycle_start:
                self.problem = ""
            then(response)

        return Transaction(self.device, request, finish, due)


class ModbusMaster:
    """A missing port is tried again and again; one that another program holds is an error."""

    def __init__(self, config: Config, devices: Sequence[ModbusDevice]) -> None:
        require_pymodbus()
        self._period = config.period
        self._buses: list[Bus] = []
        self._members: list[list[ModbusDevice]] = []
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            for wired in by_bus([device.device for device in devices]):
                link = make_link(wired[0])
                self._buses.append(Bus(link, wired, config.hardware.reply_timeout))
                self._members.append([each for each in devices if each.device in wired])
                try:
                    link.open(timeout=0.2)
                except OSError:
                    link.drop()
            undo.pop_all()
        self._interval = poll_interval(config.period)
        self._forced = dict.fromkeys(self._buses, time.monotonic())

    def exchange(self, deadline: float) -> None:
        now = time.monotonic()
        for bus, devices in zip(self._buses, self._members, strict=True):
            bus.prepare()
            self._load(bus, devices, now)
        # A caller that is not on the ticks says by its deadline how much time there is.
        next_tick = (math.floor(now / self._period) + 1) * self._period
        run_buses(self._buses, deadline, max(next_tick, deadline))

    def _load(self, bus: Bus, devices: list[ModbusDevice], now: float) -> None:
        polls: list[Transaction] = []
        # A silent device costs a time-out, so it goes after those that answer.
        for device in sorted(devices, key=lambda each: bus.is_silent(each.device)):
            planned = device.begin_cycle(now, bus)
            urgent = [each for each in planned if each.due == -math.inf]
            spare = [each for each in planned if each.due > -math.inf]
            if not bus.is_silent(device.device):
                if all(bus.is_ambiguous(each.device, each.request) for each in urgent):
                    _resolve_ambiguity(bus, urgent, spare)
                polls += [each for each in spare if each.due <= now]
            bus.queue.extend(urgent)
        if not polls:
            return
        polls.sort(key=lambda poll: poll.due)
        overdue = now - polls[0].due
        if overdue > self._interval / 2 or not any(device.timely for device in devices):
            polls[0].due = -math.inf  # it may run into the next cycle
        if min(overdue, now - self._forced[bus]) > 2 * self._interval:
            # The line is slower than its budget says. Better one late command than no status.
            self._forced[bus] = now
            bus.queue.appendleft(polls.pop(0))
        bus.queue.extend(polls)

    def health(self) -> list[BusHealth]:
        return [bus.health() for bus in self._buses]

    def close(self) -> None:
        for bus in self._buses:
            bus.link.close()


def _resolve_ambiguity(bus: Bus, urgent: list[Transaction], spare: list[Transaction]) -> None:
    """Put a poll with an unmistakable reply before the reads. No late reply can follow it."""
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
