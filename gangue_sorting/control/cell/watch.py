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
from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.geometry import cruise_height, highest_grasp
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import Alarm, ArmState
from gangue_sorting.model.values import BeltState, Lump, Obstacles
from gangue_sorting.schema.config import Config

NODES = ("vision", "allocator", "coordinator")  # heard only through their heartbeats
SETTLING_TIME = 0.4  # s after which a body that has left the view has its final estimate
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
        self.reported_bodies: frozenset[int] = frozenset()  # the ids that have had their alarm
        self.blindness = ""  # why the camera has long seen nothing, as `vision` says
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
        if self.blindness:
            found.append(new_alarm("camera-blind", "camera", self.blindness, now))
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

    def bodies_to_remove(self, obstacles: Obstacles) -> list[Alarm]:
        """One alarm for each body that an arm may hit as it travels, or that must not go on."""
        travel, found, ids = self.belt.travel if self.belt else 0.0, [], set()
        for body in obstacles.bodies():
            if objection := self._objection(body, body.position + travel):
                ids.add(body.id)
                if body.id not in self.reported_bodies:
                    found.append(new_alarm(objection[0], "belt", objection[1], obstacles.time))
        self.reported_bodies = frozenset(ids)
        return found

    def _objection(self, body: Lump, x: float) -> tuple[str, str] | None:
        config, limit = self._config, tallest_passable(self._config)
        where, clears = f"at x = {x:.1f} m, y = {body.y:.1f} m", f"the arms clear {limit:.2f} m"
        if config.detector.tramp.get(body.tramp) == "stop-belt":
            return "tramp", f"{body.tramp} {where}"
        if body.height > limit:
            return "oversize", f"something {body.height:.2f} m tall {where}; {clears}"
        # Depth may yet measure a body that is still in view.
        if not body.height and x > config.camera.x_max + SETTLING_TIME * config.belt.speed:
            possible = config.detector.tallest_ratio * math.sqrt(body.size * body.width)
            if (possible := possible + float(belt_height(config, body.y))) > limit:
                return "oversize", f"something {where} may be {possible:.2f} m tall; {clears}"
        return None
