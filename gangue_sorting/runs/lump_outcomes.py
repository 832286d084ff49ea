"""Follows each lump as the controller saw it, and says why it was missed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gangue_sorting.inputs.belt_load import polygon_area
from gangue_sorting.model.bodies import COAL_DENSITY
from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.model.values import Grasp, Lump, LumpList, Obstacles, StreamLump, Ungraspable
from gangue_sorting.runs.belt_log import BeltHistory
from gangue_sorting.runs.picks import LumpRecord, Reason, Result
from gangue_sorting.schema.config import Config

MATCH_DISTANCE = 0.04  # m between a true lump and its track
PAST_RAIL_MARGIN = 1.5  # m at which a track is forgotten; its true fate comes before that
OTHER_LUMP = 0.5  # m: an id that has moved this far was reused by a restarted tracker
COAL_SETTLED = 0.3  # m from the view to its tail
STONE_FILL = 0.56  # of the prism on a stone's outline, up to its top
BLOCK_AREA = 0.9  # of the least rectangle round an outline; a stone's takes about 0.8
MAX_TRACKS = 5000  # in case the belt's travel is lost while lumps keep coming


@dataclass(eq=False)
class _Track:
    lump: Lump
    planned: Grasp | None = None
    stopped: bool = False  # the cell stood while this lump was planned or within reach
    last: PickEvent | None = None
    grasp: PickEvent | None = None
    recorded: bool = False
    no_grasp: Reason | None = None  # as of when it was last within reach
    arrival: float = math.nan  # when it crossed x = 0, on the controller's clock

    @property
    def held(self) -> bool:
        return not self.recorded and self.last is not None and self.last is self.grasp


def _coal_mass(lump: Lump, belt: float) -> float:
    """The tracker weighs only gangue. A lump that fills its box from above is taken for a block.

    `belt` is the belt's height under it.
    """
    box = lump.size * lump.width
    area = polygon_area(lump.outline) if lump.outline else box
    fill = 1.0 if area >= BLOCK_AREA * box else STONE_FILL
    return COAL_DENSITY * fill * area * (lump.height - belt if lump.height > belt else lump.width)


class LumpOutcomes:
    """Calls `on_record` once for each lump, and `on_track` once for each track.

    With `truth`, lumps are those of the simulator and the tracks only explain their fates.
    """

    def __init__(
        self,
        config: Config,
        belt: BeltHistory,
        truth: bool,
        on_record: Callable[[LumpRecord], None],
        on_track: Callable[[StreamLump], None],
    ) -> None:
        self.origin = 0.0  # the run's time 0 on the controller's clock
        self.sorting = True
        self._config, self.belt, self._truth = config, belt, truth
        self._on_record, self._on_track = on_record, on_track
        self._tracks: dict[int, _Track] = {}
        self._retired: dict[int, float] = {}  # recent ids and positions, against late messages
        self._coal: set[int] = set()

    @property
    def memory(self) -> tuple[Any, ...]:
        """What its successor needs, so as to record no lump twice."""
        return self.origin, self._tracks, self._retired, self._coal

    @memory.setter
    def memory(self, values: tuple[Any, ...]) -> None:
        self.origin, self._tracks, self._retired, self._coal = values

    def on_lumps(self, lumps: LumpList) -> None:
        for lump in lumps.lumps:
            if track := self._track_of(lump):
                self._update(track, lump, lumps.time)
        listed = {lump.id for lump in lumps.lumps}
        for key in self._tracks.keys() - listed:
            track = self._tracks[key]
            if not (track.lump.settled or track.planned):  # it turned out to be coal, or a ghost
                del self._tracks[key]

    def on_obstacles(self, obstacles: Obstacles) -> None:
        """Each piece of coal goes to `on_track` once, when the camera has done with it."""
        passed = self._config.camera.x_max + COAL_SETTLED - self.belt.travel_at(obstacles.time)
        places = zip(obstacles.id, obstacles.position, obstacles.length, strict=True)
        settled = {key for key, at, length in places if key < 0 and at - length / 2 > passed}
        for lump in obstacles.coal() if settled - self._coal else ():
            if lump.id in settled and lump.id not in self._coal:
                mass = _coal_mass(lump, float(belt_height(self._config, lump.y)))
                track = _Track(replace(lump, mass=mass))
                self._on_track(replace(self._as_stream_lump(track), id=f"c{-lump.id}", coal=True))
        self._coal = settled

    def on_ungraspable(self, left: Ungraspable) -> None:
        reasons = dict(zip(left.lump_id, left.reason, strict=True))
        travel = self.belt.state.travel if self.belt.state else 0.0
        middle = (self._config.rail.x_min + self._config.rail.x_max) / 2
        for key, track in self._tracks.items():
            if track.lump.position + travel < middle:  # a grasp that comes later is of no use
                track.no_grasp = Reason(reasons[key].value) if key in reasons else None

    def on_plan(self, plan: Plan) -> None:
        for pick in plan.picks:
            if track := self._track_of(pick.lump):
                track.planned = pick.lump.grasp

    def on_pick_event(self, event: PickEvent) -> None:
        track = self._tracks.get(event.lump_id)
        if track is None:
            return
        if event.outcome is Outcome.GRASPED:
            for other in self._tracks.values():
                same_arm = other.grasp is not None and other.grasp.arm == event.arm
                if same_arm and other.held and other is not track:  # nobody saw it placed
                    other.last = PickEvent(event.time, event.arm, other.lump.id, Outcome.DROPPED)
            track.grasp = event
        track.last = event
        if not self._truth and event.outcome in (Outcome.PLACED, Outcome.DROPPED):
            self._record(track, event.time)

    def advance(self, now: float) -> None:
        """Record and forget the lumps that have left the cell."""
        travel, rail = self.belt.travel_at(now), self._config.rail
        surplus = len(self._tracks) - MAX_TRACKS
        for index, track in enumerate(list(self._tracks.values())):
            x = track.lump.position + travel
            if not self.sorting and (track.planned or x >= rail.x_min) and x <= rail.x_max:
                track.stopped = True
            if (x > rail.x_max + PAST_RAIL_MARGIN and not track.held) or index < surplus:
                self._retire(track, now)

    def on_fate(self, fate: TrueFate) -> None:
        """Record a simulated lump's fate, with the controller's reason for it."""
        track = self._match(fate)
        outcome: Result = "sorted" if fate.outcome == "sorted" else "missed"
        if fate.outcome == "unfinished" and (
            track is None
            or fate.arm >= 0
            or self._had_a_chance_left(track, self.origin + fate.time)
        ):
            outcome = "unfinished"
        reason = None
        if outcome == "missed":
            dropped = fate.outcome == "dropped"
            reason = Reason.DROPPED if dropped else self._reason(track, fate.lump.mass)
        arm = fate.arm
        if track:
            track.recorded = True
            arm = track.last.arm if arm < 0 and track.last else arm
        error = fate.grasp_error
        if self._config.solid and track and track.planned:  # it may aim off centre
            error = math.dist(fate.tool_offset, (track.planned.dx, track.planned.dy))
        grasp = (fate.grasp_time, fate.time, error, fate.grasp_slip)
        self._on_record(
            LumpRecord(fate.lump, outcome, reason, arm, *grasp, track.lump.id if track else None)
        )

    def finish(self, now: float) -> None:
        for track in list(self._tracks.values()):
            self._retire(track, now)

    def _track_of(self, lump: Lump) -> _Track | None:
        track = self._tracks.get(lump.id)
        if track and abs(track.lump.position - lump.position) < OTHER_LUMP:
            return track
        if abs(self._retired.get(lump.id, math.inf) - lump.position) < OTHER_LUMP:
            return None
        if track:
            self._retire(track, self.belt.state.time if self.belt.state else self.origin)
        track = self._tracks[lump.id] = _Track(lump)
        return track

    def _update(self, track: _Track, lump: Lump, now: float) -> None:
        """The arrival is worked out at once, before a fault of the encoder can spoil it."""
        moved = abs(lump.position - track.lump.position)
        refined = moved > 0 and (moved < MATCH_DISTANCE or not track.lump.settled)
        track.lump = lump
        if refined or math.isnan(track.arrival):
            arrived = lump.position + self.belt.travel_at(now) > 0
            track.arrival = self.belt.time_at(-lump.position) if arrived else math.nan

    def _match(self, fate: TrueFate) -> _Track | None:
        """By arrival, or by belt coordinate while both sides count from the same origin."""
        lump, origin = fate.lump, self.origin
        reach = max(MATCH_DISTANCE, lump.size / 2)
        best, nearest = None, reach
        for track in self._tracks.values():
            if track.recorded or track.lump.tramp or abs(track.lump.y - lump.y) >= nearest:
                continue
            along = abs(self.belt.travel_between(origin + self._arrival(track), origin + lump.time))
            if self.belt.on_encoder_count:
                along = min(abs(track.lump.position - fate.position), along)
            distance = math.hypot(along, track.lump.y - lump.y)
            if distance < nearest:
                best, nearest = track, distance
        return best

    def _arrival(self, track: _Track) -> float:
        if math.isnan(track.arrival):
            return self.belt.time_at(-track.lump.position) - self.origin
        return track.arrival - self.origin

    def _had_a_chance_left(self, track: _Track, now: float) -> bool:
        x = track.lump.position + self.belt.travel_at(now)
        return x <= self._config.rail.x_max

    def _reason(self, track: _Track | None, mass: float) -> Reason:
        if max(mass, track.lump.mass if track else 0.0) > self._config.gripper.payload:
            return Reason.OVER_PAYLOAD
        if track is None:
            return Reason.NEVER_SEEN
        if track.last:
            abandoned = track.last.outcome is Outcome.ABANDONED
            if not abandoned:
                return Reason.FAILED_GRASP
            if not math.isnan(track.last.error) or not track.stopped:
                return Reason.OUT_OF_TOLERANCE
        if track.no_grasp:
            return track.no_grasp
        if track.stopped:
            return Reason.CELL_STOPPED
        return Reason.PLAN_SPOILED if track.planned else Reason.NO_ARM_FREE

    def _as_stream_lump(self, track: _Track) -> StreamLump:
        lump = track.lump
        shape = lump.size, lump.mass, lump.angle, lump.width, lump.height
        kind = bool(lump.tramp), lump.outline, (), lump.tramp
        return StreamLump(str(lump.id), self._arrival(track), lump.y, *shape, *kind)

    def _record(self, track: _Track, now: float) -> None:
        """On a plant, the controller's word is all there is. Tramp material is no gangue."""
        track.recorded |= bool(track.lump.tramp)
        if track.recorded:
            return
        last, grasp = track.last, track.grasp
        outcome: Result = "missed"
        reason = None
        if last and last.outcome is Outcome.PLACED:
            outcome = "sorted"
        elif last and last.outcome is Outcome.DROPPED:
            reason = Reason.DROPPED
        elif track.held or self._had_a_chance_left(track, now):
            outcome = "unfinished"
        else:
            reason = self._reason(track, track.lump.mass)
        track.recorded = True
        self._on_record(
            LumpRecord(
                self._as_stream_lump(track),
                outcome,
                reason,
                arm=last.arm if last else -1,
                grasp_time=grasp.time - self.origin if grasp else math.nan,
                end_time=now - self.origin,
                grasp_error=grasp.error if grasp else math.nan,
                track=track.lump.id,
            )
        )

    def _retire(self, track: _Track, now: float) -> None:
        del self._tracks[track.lump.id]
        self._retired[track.lump.id] = track.lump.position
        if len(self._retired) > 200:
            del self._retired[next(iter(self._retired))]
        if not self._truth:
            self._record(track, now)
        self._on_track(self._as_stream_lump(track))
