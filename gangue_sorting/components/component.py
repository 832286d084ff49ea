"""What every node's class has in common, and what it needs of its host."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from gangue_sorting.components import topics
from gangue_sorting.components.health import Health
from gangue_sorting.components.rate import Rate
from gangue_sorting.components.table import Input, NodeSpec
from gangue_sorting.components.topics import Heartbeat, Topic, Value
from gangue_sorting.model.signals import Fieldbus
from gangue_sorting.model.status import CellStatus
from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.config import Config

EXCHANGE_SHARE = 0.9  # of a period; the rest is for publishing and getting back to sleep


class Host(Protocol):
    """One node's view of `ros.runtime.node.CellNode` or of `sim.stepped.host.SteppedNode`."""

    config: Config
    spec: NodeSpec

    @property
    def connected(self) -> bool:
        """Whether every required input has a sender."""

    def clock(self) -> float: ...

    def publish(self, topic: Topic[Value], value: Value) -> None: ...


@dataclass(frozen=True)
class RunOptions:
    """What the user asked of a run, as far as the nodes need to know."""

    mock: bool = False
    autostart: bool = False
    duration: float | None = None


class Component:
    """Each period the host calls the `on_*` method of each waiting input, and then `step`.

    If the node has a `master`, the host then runs its exchange and calls `after_exchange`.
    """

    master: Fieldbus | None = None

    def __init__(self, host: Host) -> None:
        self.host, self.config = host, host.config
        self.rate = Rate(host.spec.period, host.spec.phase, self.stall_threshold, host.clock())
        self.started, self.ticks = host.clock(), 0
        self.listeners: list[object] = [self]  # each gets the inputs for which it has a method
        self.ending = False  # set by the host on a signal, or by the node when its run is over
        self.status: CellStatus | None = None  # the newest, in a node that takes it
        self.belt: BeltState | None = None
        self.blindness = ""  # goes out with the heartbeat
        self._beat_due, self._told = -math.inf, self.rate.last_stall

    @property
    def stall_threshold(self) -> float:
        """A tick this late counts as a stall."""
        spec, config = self.host.spec, self.config
        if spec.priority >= 40:  # it is on the wire, or watches those that are
            return spec.period
        return config.arms.reaction_time if spec.priority >= 20 else config.safety.node_timeout / 2

    @property
    def heartbeat_period(self) -> float:
        return min(0.1, self.config.safety.node_timeout / 6)

    @property
    def finished(self) -> bool:
        """Whether the host may stop ticking."""
        return self.ending

    def handlers(self, topic: Topic[Value]) -> Sequence[Callable[[Value], Any]]:
        found = [getattr(each, topic.handler, None) for each in self.listeners]
        if not any(found):
            raise TypeError(f"{self.host.spec.name} takes {topic.name} but has no {topic.handler}")
        return [handler for handler in found if handler]

    def reads(self, source: Input) -> bool:
        """Whether the host is to deliver that input before this tick."""
        return self.ticks % source.every == 0 or self.ending

    def on_status(self, status: CellStatus) -> None:
        self.status = status

    def on_belt(self, belt: BeltState) -> None:
        self.belt = belt

    def step(self, now: float) -> None:
        self.tick(now)
        self.ticks += 1
        if now >= self._beat_due or self.rate.last_stall != self._told:
            self.send_heartbeat(now)

    def send_heartbeat(self, now: float) -> None:
        """A node that reports a silence sends one first, to show whether it had stalled itself."""
        if self.host.connected:
            self._told, self._beat_due = self.rate.last_stall, now + self.heartbeat_period - 1e-3
            times = *self._told, self.started, self.rate.woke_at
            beat = Heartbeat(self.host.spec.name, *times, self.blindness)
            self.host.publish(topics.HEARTBEATS, beat)

    def tick(self, now: float) -> None:
        raise NotImplementedError

    def after_exchange(self, now: float) -> None:
        raise NotImplementedError

    def health(self, now: float) -> Iterable[Health]:
        return ()

    def close(self) -> None:
        """After the last tick."""
