"""What the supervisor has heard of the other nodes, and the alarms that it finds in that."""

import math

from gangue_sorting.control.faults import (
    arm_node,
    as_timeout,
    cell_io_alarms,
    new_alarm,
    node_alarm,
    silence_alarm,
)
from gangue_sorting.model.geometry import cruise_height, highest_grasp
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import Alarm, ArmState
from gangue_sorting.model.values import BeltState, Obstacles
from gangue_sorting.schema.config import Config

NODES = ("vision", "allocator", "coordinator")  # heard only through their heartbeats
WAKING_TIME = 0.15  # s in which every node is heard again, after the supervisor itself has stalled


def tallest_passable(config: Config) -> float:
    """The height that passes under a travelling tool, and under any lump that it holds."""
    return cruise_height(config) - highest_grasp(config)


class CellWatch:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.nodes = (*NODES, "plc") if config.plc.tcp_port else NODES
        self.arms: dict[int, ArmState] = {}
        self.belt: BeltState | None = None
        self.plan: Plan | None = None
        self.tall_bodies: frozenset[int] = frozenset()  # the ids that have had their alarm
        self._heard: dict[str, float] = {}
        self._plc_heard = self._woke = -math.inf
        self._last_cycle = math.inf

    @property
    def missing(self) -> list[str]:
        arms = [f"arm {n + 1}" for n in range(self._config.arms.count) if n not in self.arms]
        belt = [] if self.belt else ["belt"]
        return [name for name in self.nodes if name not in self._heard] + belt + arms

    def mark_alive(self, name: str, now: float) -> None:
        if name in self.nodes:
            self._heard[name] = now

    def mark_plc_alive(self, time: float) -> None:
        self._plc_heard = max(self._plc_heard, time)

    def own_stall(self, now: float) -> list[Alarm]:
        """Call it once in each cycle. The arms stop if the supervisor is silent this long."""
        last, self._last_cycle = self._last_cycle, now
        timeout = self._config.safety.node_timeout
        if now - last <= timeout:
            return []
        self._woke, cause = now, f"it did not run for {1000 * (now - last):.0f} ms"
        return [as_timeout(node_alarm("host-stall", "supervisor", cause, now), timeout, last, now)]

    def present_alarms(self, now: float, working: dict[int, ArmState]) -> list[Alarm]:
        """Those of the cell as a whole. No reset is taken while there is one."""
        config, heard, found = self._config, dict(self._heard), []
        if self.belt:
            heard["belt"] = self.belt.time
            found = cell_io_alarms(config, now, self.belt)
        if now < self._woke + WAKING_TIME:
            return found
        heard |= {arm_node(arm): state.time for arm, state in working.items()}
        timeout = config.safety.node_timeout
        return found + [
            silence_alarm(node, now, time, timeout)
            for node, time in heard.items()
            if now - time > timeout
        ]

    def plc_silence(self, now: float) -> list[Alarm]:
        timeout = self._config.plc.heartbeat_timeout
        if timeout is None or now - self._plc_heard <= timeout:
            return []
        alarm = node_alarm("plc-silent", "plc", "its heartbeat has ceased", now)
        return [as_timeout(alarm, timeout, self._plc_heard)]

    def newly_oversize(self, obstacles: Obstacles) -> list[Alarm]:
        """One alarm for each body that a travelling tool, or its lump, would hit."""
        limit = tallest_passable(self._config)
        bodies = zip(obstacles.id, obstacles.position, obstacles.y, obstacles.height, strict=True)
        tall = {key: (place, y, height) for key, place, y, height in bodies if height > limit}
        found, travel = [], self.belt.travel if self.belt else 0.0
        for key in sorted(tall.keys() - self.tall_bodies):
            place, y, height = tall[key]
            where = f"x = {place + travel:.1f} m, y = {y:.1f} m"
            cause = f"something {height:.2f} m tall at {where}; the arms clear {limit:.2f} m"
            found.append(new_alarm("oversize", "belt", cause, obstacles.time))
        self.tall_bodies = frozenset(tall)
        return found
