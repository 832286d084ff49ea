"""Remembers the last seconds of the cell, and makes the evidence when something goes wrong."""

import base64
import math
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from gangue_sorting.model.bodies import DRAWN_TOOL, tool_of
from gangue_sorting.model.height_map import CELL, PAST_RAIL, HeightMap
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import ArmState, CellStatus, Outcome, PickEvent, Reaction, State
from gangue_sorting.model.values import BeltState, Lump, LumpList, MapStrip, Obstacles
from gangue_sorting.runs import evidence as stored
from gangue_sorting.runs.picks import Reason
from gangue_sorting.schema.config import Config

BEFORE, AFTER = 2.0, 1.5  # s of trace before the grasp, and after the incident
REMEMBERED_TIME = 40.0  # s; that a grasp was empty may be known only at the end of the rail
LONGEST_TRACE = 15.0  # s
REMEMBERED_PICKS = 200
REACH = 0.45  # m of belt that is shown each way, at least
PICTURE_SPACING = 0.02  # m of travel; on a standing belt the newest replaces the last
KINDS: dict[str, stored.Kind] = {
    Outcome.DROPPED.value: "dropped",
    Outcome.EMPTY.value: "empty",
    Reason.FAILED_GRASP.value: "empty",
}


class _Exposure(NamedTuple):
    time: float
    travel: float
    jpeg: bytes


class _Scene(NamedTuple):
    """What is known of one stretch of belt. It is unpacked only if something goes wrong there."""

    position: float
    reach: float
    strips: list[MapStrip]
    bodies: Obstacles | LumpList
    exposure: _Exposure | None


@dataclass
class _Attempt:
    pick: Pick
    scene: _Scene
    events: list[PickEvent] = field(default_factory=list)
    incident: "_Incident | None" = None  # its arm and the record may both report it
    retried: bool = False  # after an incident

    def is_under_way(self, time: float) -> bool:
        held = self.events and self.events[-1].outcome is Outcome.GRASPED
        return bool(held) or abs(time - self.pick.grasp_time) < BEFORE


@dataclass
class _Incident:
    kind: stored.Kind
    time: float
    arm: int = -1
    attempt: _Attempt | None = None
    scene: _Scene | None = None
    code: str = ""
    text: str = ""


class EvidenceCollector:
    """It only listens. Call it from one thread."""

    def __init__(
        self,
        config: Config,
        save: Callable[[stored.Evidence], None],
        started: float = -math.inf,
        clock: Callable[[], float] | None = None,
    ) -> None:
        """What happened before `started` is old news. `clock` is as for `Recorder`."""
        self._config, self._save, self._started, self._clock = config, save, started, clock
        samples = math.ceil(REMEMBERED_TIME * config.drives.control_rate)
        self._states = [deque[ArmState](maxlen=samples) for _ in range(config.arms.count)]
        self._belt = BeltState(0.0, 0.0, 0.0)
        self._bodies: Obstacles | LumpList = LumpList(0.0)
        self._strips: deque[MapStrip] = deque()
        self._exposures: deque[_Exposure] = deque()
        self._attempts: dict[int, _Attempt] = {}
        self._waiting: list[_Incident] = []  # for the trace that follows them
        self._stop_number, self._fault = -1, _Incident("fault", 0.0)

    def on_arm_state(self, state: ArmState) -> None:
        self._states[state.arm].append(state)

    def on_lumps(self, lumps: LumpList) -> None:
        if not self._config.solid:
            self._bodies = lumps

    def on_obstacles(self, obstacles: Obstacles) -> None:
        self._bodies = obstacles

    def on_map_strip(self, strip: MapStrip) -> None:
        if self._strips and self._strips[-1].counting_since != strip.counting_since:
            self._strips.clear()
        self._strips.append(strip)
        while CELL * (self._strips[0].first_row - strip.first_row) > self._cell_length:
            self._strips.popleft()

    def on_picture(self, time: float, jpeg: bytes) -> None:
        exposures, travel = self._exposures, self._belt.travel_at(time)
        if len(exposures) > 1 and travel - exposures[-2].travel < PICTURE_SPACING:
            exposures.pop()
        exposures.append(_Exposure(time, travel, jpeg))
        while travel - exposures[0].travel > self._cell_length:
            exposures.popleft()

    def on_belt(self, belt: BeltState) -> None:
        if belt.counting_since != self._belt.counting_since:
            self._exposures.clear()
        self._belt = belt
        self.save_until(belt.time - AFTER)

    def on_plan(self, plan: Plan) -> None:
        for pick in plan.picks:
            known = self._attempts.get(pick.lump.id)
            if known is None or known.pick.grasp_time != pick.grasp_time:
                self._attempts.pop(pick.lump.id, None)
                scene = self._scene(pick.lump.position, pick.lump.size)
                retried = bool(known and (known.incident or known.retried))
                self._attempts[pick.lump.id] = _Attempt(pick, scene, retried=retried)
        while len(self._attempts) > REMEMBERED_PICKS:
            del self._attempts[next(iter(self._attempts))]

    def on_pick_event(self, event: PickEvent) -> None:
        attempt = self._attempts.get(event.lump_id)
        if attempt:
            if not attempt.events:  # more of the belt round it has been seen since it was planned
                attempt.scene = self._scene(attempt.pick.lump.position, attempt.pick.lump.size)
            attempt.events.append(event)
        if (kind := KINDS.get(event.outcome.value)) and event.time > self._started:
            self._note(_Incident(kind, event.time, event.arm, attempt))

    def on_miss(self, time: float, reason: str, arm: int, track: int | None) -> None:
        """A row of picks.csv. An arm with no grip sensor reports no drop itself."""
        attempt = None if track is None else self._attempts.get(track)
        if not (reason in KINDS and time > self._started):
            return
        if KINDS[reason] == "dropped" or attempt is None:
            self._note(_Incident(KINDS[reason], time, arm, attempt))
        elif not attempt.retried:
            self._note(_Incident("empty", attempt.pick.grasp_time, arm, attempt))

    def on_status(self, status: CellStatus) -> None:
        fault = status.fault
        if status.state is State.FAULT and fault:
            if status.stop_number != self._stop_number and fault.time > self._started:
                self._stop_number, self._fault = status.stop_number, self._fault_of(status)
                self._waiting.append(self._fault)
            self._fault.code, self._fault.text = fault.code, str(fault)
        self.save_until(status.time - AFTER)

    def save_until(self, time: float = math.inf) -> None:
        """Of the incidents up to then."""
        for incident in [each for each in self._waiting if each.time <= time]:
            self._waiting.remove(incident)
            self._save(self._evidence(incident))

    def _note(self, incident: _Incident) -> None:
        """One for each pick. If either report says that the lump was dropped, it was."""
        attempt = incident.attempt
        if attempt is None or attempt.incident is None:
            self._waiting.append(incident)
        if attempt:
            attempt.incident = attempt.incident or incident
            if incident.kind == "dropped":
                attempt.incident.kind = "dropped"

    @property
    def _cell_length(self) -> float:
        return self._config.rail.x_max - self._config.camera.x_min + PAST_RAIL

    def _fault_of(self, status: CellStatus) -> _Incident:
        """It shows the pick under way; or else the belt under the arm, or behind the camera."""
        fault, travel = status.fault, self._belt.travel_at(status.fault.time)
        alarms = [alarm for alarm in status.alarms if alarm.code == fault.code]
        arm = next((alarm.arm for alarm in alarms if alarm.source == fault.source), -1)
        incident = _Incident("fault", fault.time, arm)
        if not any(alarm.reaction is Reaction.STOP_BELT for alarm in alarms):
            for attempt in self._attempts.values():
                if arm in (-1, attempt.pick.arm) and attempt.is_under_way(fault.time):
                    incident.attempt = incident.attempt or attempt
        x = self._config.camera.x_max
        if arm >= 0 and self._states[arm]:
            x = self._states[arm][-1].x.position
        incident.scene = None if incident.attempt else self._scene(x - travel, 0.0)
        return incident

    def _scene(self, position: float, size: float) -> _Scene:
        camera, reach = self._config.camera, max(REACH, size)
        strips = []
        for strip in self._strips:  # their rows have ever lower numbers
            if CELL * strip.first_row <= position + reach:
                strips.append(strip)
            if CELL * strip.first_row <= position - reach:
                break
        middle = (camera.x_min + camera.x_max) / 2
        in_view = [
            exposure
            for exposure in self._exposures
            if camera.x_min <= position + exposure.travel <= camera.x_max + size / 2 + 0.1
        ]
        best = min(in_view, key=lambda each: abs(position + each.travel - middle), default=None)
        return _Scene(position, reach, strips, self._bodies, best)

    def _evidence(self, incident: _Incident) -> stored.Evidence:
        attempt, time = incident.attempt, incident.time
        scene = attempt.scene if attempt else incident.scene
        lump = attempt.pick.lump if attempt else None
        start = max(min(time, attempt.pick.grasp_time if attempt else time), time - LONGEST_TRACE)
        arms = [incident.arm] if incident.arm >= 0 else range(len(self._states))
        picture = None
        if scene and (exposure := scene.exposure):
            picture = stored.Picture(time=exposure.time - time, jpeg=_base64(exposure.jpeg))
        return stored.Evidence(
            kind=incident.kind,
            time=time,
            at=time + self._clock() if self._clock else None,
            arm=incident.arm + 1,
            code=incident.code,
            text=incident.text,
            belt_width=self._config.belt.width,
            reach=scene.reach if scene else REACH,
            lump=_body(lump, lump.position) if lump else None,
            neighbours=_neighbours(scene, lump) if scene else [],
            grasp=self._grasp(attempt, time) if attempt else None,
            heights=self._heights(scene) if scene and scene.strips else None,
            picture=picture,
            traces=[self._trace(arm, start - BEFORE, time) for arm in arms],
        )

    def _grasp(self, attempt: _Attempt, time: float) -> stored.PlannedGrasp:
        lump, tool = attempt.pick.lump, tool_of(self._config) or DRAWN_TOOL
        errors = [event.error for event in attempt.events if math.isfinite(event.error)]
        return stored.PlannedGrasp(
            x=lump.grasp.dx,
            y=lump.grasp_y,
            z=lump.grasp.z,
            yaw=lump.grasp_yaw,
            time=attempt.pick.grasp_time - time,
            span=lump.grasp.span,
            opening=tool.opening,
            finger_width=tool.finger_width,
            finger_thickness=tool.finger_thickness,
            error=errors[0] if errors else None,
        )

    def _heights(self, scene: _Scene) -> stored.Heights:
        heights = HeightMap(self._config)
        for strip in scene.strips:
            heights.add(strip)
        positions, cells = heights.window(
            scene.position - scene.reach, scene.position + scene.reach
        )
        return stored.Heights(
            x=positions[0] - scene.position,
            y=heights.ys[0],
            step=CELL,
            columns=len(heights.ys),
            millimetres=_base64(zlib.compress(cells["top"].astype("<u2").tobytes())),
        )

    def _trace(self, arm: int, start: float, time: float) -> stored.ArmTrace:
        rows = []
        for state in self._states[arm]:
            if start <= state.time <= time + AFTER:
                axes = (state.x, state.y, state.z, state.yaw)
                row = [state.time - time, *(axis.position for axis in axes)]
                row += [*(axis.set_point for axis in axes), float(state.valve_closed)]
                if math.isfinite(sum(row)):
                    rows.append([round(value, 4) for value in row])
        return stored.ArmTrace(arm=arm + 1, rows=rows)


def _neighbours(scene: _Scene, lump: Lump | None) -> list[stored.Body]:
    bodies = scene.bodies.bodies() if isinstance(scene.bodies, Obstacles) else scene.bodies.lumps
    return [
        _body(body, scene.position)
        for body in bodies
        if body.id not in (0, lump.id if lump else 0)
        and abs(body.position - scene.position) < scene.reach + body.size / 2
    ]


def _body(lump: Lump, middle: float) -> stored.Body:
    """By its outline, its box, or a circle of its size."""
    if lump.outline:
        offsets = list(map(complex, lump.outline[::2], lump.outline[1::2]))
    elif lump.width:
        turn = complex(math.cos(lump.angle), math.sin(lump.angle))
        signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
        offsets = [turn * complex(u * lump.size, v * lump.width) / 2 for u, v in signs]
    else:
        offsets = [lump.size / 2 * 1j ** (step / 4) for step in range(16)]
    corners = [offset + complex(lump.position - middle, lump.y) for offset in offsets]
    return stored.Body(
        id=lump.id,
        mass=lump.mass or None,
        height=lump.height,
        corners=[(round(corner.real, 4), round(corner.imag, 4)) for corner in corners],
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
