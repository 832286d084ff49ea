"""A CAN bus in stepped time: the same frames and wire times, with no adapter."""

import math
from collections import deque
from collections.abc import Collection

from gangue_sorting.hardware.canopen.addressing import Frame, Node, frame_bits
from gangue_sorting.hardware.canopen.link import Listener
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.stepped.scheduler import Process, Scheduler


class SteppedCanBus:
    """One arm's view of its bus. Another arm's frames on the same bus do not delay it."""

    problem = ""

    def __init__(
        self,
        plant: FakePlant,
        scheduler: Scheduler,
        node: Node,
        identifiers: Collection[int],
        listener: Listener,
    ) -> None:
        self._plant, self._scheduler, self._listener = plant, scheduler, listener
        self._line, self._identifiers = plant.can_lines[node.port], frozenset(identifiers)
        self._wire_times = [frame_bits(size) / node.bit_rate for size in range(9)]
        self._outbox: deque[tuple[float, Frame]] = deque()
        self._inbox: deque[tuple[float, Frame]] = deque()  # each with when it reaches the host
        self._free = -math.inf
        self.busy = False
        self.next_tick = self.deadline = self.done = 0.0
        self.frozen_until = -math.inf

    def send(self, frame: Frame) -> None:
        self._outbox.append((self._scheduler.now + self._line.latency / 2, frame))

    def poll(self, timeout: float) -> None:
        inbox, now = self._inbox, self._scheduler.now
        while inbox and inbox[0][0] <= now:
            self._listener(inbox.popleft()[1], now)

    def close(self) -> None:
        pass

    def serve(self) -> Process:
        self.busy, scheduler, outbox, inbox = True, self._scheduler, self._outbox, self._inbox
        while outbox or (inbox and max(inbox[0][0], self.frozen_until) < self.deadline):
            if not outbox:
                yield max(inbox[0][0], self.frozen_until)
                if self.frozen_until <= scheduler.now:
                    self.done = scheduler.now
                    self.poll(0.0)
                continue
            sent, frame = outbox.popleft()
            self._free = max(self._free, sent) + self._wire_times[len(frame.data)]
            yield self._free
            self._plant.last_request_time = scheduler.now
            for answer in self._line.deliver(frame, scheduler.now):
                self._free += self._wire_times[len(answer.data)]
                if answer.identifier in self._identifiers:
                    inbox.append((self._free + self._line.latency / 2, answer))
            if self.frozen_until <= scheduler.now < self.deadline:
                self.poll(0.0)
        self.busy = False
