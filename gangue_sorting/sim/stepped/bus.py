"""A Modbus line in stepped time: requests reach the fake devices' registers without frames.

It keeps the wire's timing. Encoding frames would make a run several times slower.
"""

import math
from collections import deque
from collections.abc import Sequence

from gangue_sorting.hardware.fieldbus import BusHealth
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.hardware.modbus.bus import Response, Transaction, refusal
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.sim.devices.device import RefusedError
from gangue_sorting.sim.devices.plant import FakePlant, LineDevice
from gangue_sorting.sim.stepped.scheduler import Process, Scheduler


class SteppedBus:
    """What `ModbusMaster` needs of a bus. `serve` takes the place of `run_buses`."""

    def __init__(
        self, plant: FakePlant, scheduler: Scheduler, devices: Sequence[Device], timeout: float
    ) -> None:
        self._plant, self._scheduler, self._timeout = plant, scheduler, timeout
        self._far_ends = {device.device_id: plant.devices[device.name] for device in devices}
        self._health = BusHealth(devices[0].line.port, connected=True)
        self._pause = max(device.timing.pause for device in devices)
        self.queue: deque[Transaction] = deque()
        self.silent: set[int] = set()
        self.busy = False
        self.next_tick = 0.0  # a poll that would run past it is left out
        self.deadline = 0.0  # nothing is sent after it
        self.done = 0.0  # when the latest transaction ended
        self.frozen_until = -math.inf  # its master does not run before then
        self._free = 0.0

    def prepare(self) -> None:
        self.queue.clear()

    def is_ambiguous(self, device: Device, request: Request) -> bool:
        return False

    def health(self) -> BusHealth:
        return self._health

    def close(self) -> None:
        pass

    def serve(self) -> Process:
        self.busy, scheduler, queue = True, self._scheduler, self.queue
        while queue and (sent := max(scheduler.now, self._free, self.frozen_until)) < self.deadline:
            transaction = queue.popleft()
            device, request = transaction.device, transaction.request
            effect, round_trip = device.timing.times(request)
            if transaction.due > -math.inf and sent + round_trip + self._pause > self.next_tick:
                continue
            far_end = self._far_ends[device.device_id]
            late = far_end.latency - device.timing.latency
            yield sent + effect + late / 2
            try:
                values, problem = self._deliver(far_end, request)
            except RefusedError as error:
                self._end(sent + round_trip, transaction, refusal(transaction, sent, error.code))
                continue
            if problem:
                yield sent + round_trip + self._timeout
                self._end(
                    scheduler.now, transaction, Response(sent, problem=f"{device}: {problem}")
                )
                self.silent.add(device.device_id)
                continue
            late += far_end.device.reply_wait - device.timing.reply_wait
            if (arrival := max(sent + round_trip + late, self.frozen_until)) > self.deadline:
                yield arrival
            overrun = max(0.0, arrival - sent - round_trip)
            self._end(arrival, transaction, Response(sent + effect, values, overrun))
        self.busy = False

    def _deliver(self, far_end: LineDevice, request: Request) -> tuple[Sequence[int], str]:
        plant, fault = self._plant, ""
        plant.advance_device(far_end, self._scheduler.now)
        if plant.injector.on_wire:
            if plant.is_unplugged(self._far_ends.values()):
                return (), "port lost (No such file or directory)"
            if (fault := plant.wire_fault(far_end)) == "silent-drive":
                return (), "no reply"
        values = far_end.device.execute(request)
        return values, {"corrupt-frame": "corrupt reply", "late-frame": "no reply"}.get(fault, "")

    def _end(self, time: float, transaction: Transaction, response: Response) -> None:
        self.done, self._free = time, time + self._pause
        self.silent.discard(transaction.device.device_id)
        transaction.finish(response)
