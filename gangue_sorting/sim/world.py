"""The simulated plant. `simulate` and the fake hardware both run on it."""

import math
import random
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterable

from gangue_sorting.model.truth import TraceRow, TrueFate
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.contacts import SolidJaws
from gangue_sorting.sim.conveyor import Conveyor, SpeedProfile
from gangue_sorting.sim.grasping import TRACE_STEP, Jaws, PointJaws, Rock
from gangue_sorting.sim.machine import SimulatedArm
from gangue_sorting.sim.solids import TOUCH, Overlap, as_block
from gangue_sorting.sim.trough import Trough

PAST_RAIL_MARGIN = 0.3  # m past the rail's end at which a lump counts as gone


class World:
    """Call `advance` up to a moment, then read or act. Time never runs backwards here.

    Until `begin`, the belt runs empty whatever its permit, and nothing is traced.
    """

    def __init__(
        self,
        config: Config,
        now: float,
        stream: Iterable[StreamLump] = (),
        belt_profile: SpeedProfile = (),
        seed: int = 0,
        make_jaws: "MakeJaws | None" = None,
    ) -> None:
        rng = random.Random(seed)
        self.time = self._belt_time = self._next_sample = now
        self.start_time = math.inf  # the run's time 0
        self.begun = False
        self.belt = Conveyor(config.belt, belt_profile)
        self.arms = [SimulatedArm(config, arm, rng) for arm in range(config.arms.count)]
        self.rocks: list[Rock] = []
        self.belt_permit = True
        self.emergency_stop = False
        self.air_ok = True
        self.encoder_frozen = False
        self.encoder_travel = 0.0
        self.trough = Trough(config)
        self.on_trace: Callable[[TraceRow], None] = lambda row: None
        self.on_fate: Callable[[TrueFate], None] = lambda fate: None
        self.on_crash: Callable[[], None] = lambda: None
        self.give_shape: Callable[[StreamLump], StreamLump] = as_block  # `make_jaws` may set it
        stream = list(stream)
        self.longest = max([config.belt.width, *(lump.size for lump in stream)])
        self.jaws = (make_jaws or geometric_jaws)(config, self)
        self._config = config
        stream = map(self._with_body, stream) if config.solid else stream
        self._coming = deque(sorted(stream, key=self._entry_time))
        self._slip_left = self._slip_rate = 0.0
        self._without_room: list[Rock] = []  # they count as missed, but have no body
        self._last_x = config.rail.x_max + PAST_RAIL_MARGIN
        self._samples = 0
        self._start_travel = 0.0
        for arm in self.arms:
            for motor in arm.motors:
                motor.time = now

    @property
    def stream_passed(self) -> bool:
        """No lump is left that could still be sorted."""
        on_belt = self.rocks or self._without_room
        waiting = self._coming or (on_belt and not self.belt.stopped_for_good)
        return self.begun and not waiting and not any(jaws.busy for jaws in self.jaws)

    @property
    def failed_grasps(self) -> int:
        return sum(jaws.failed_grasps for jaws in self.jaws)

    def begin(self) -> None:
        """Make this moment time 0 of the stream, the belt profile and the trace."""
        self.advance(self.time)
        self.start_time = self._next_sample = self.time
        self._start_travel, self.begun = self.belt.travel, True

    def slip_encoder(self, distance: float, duration: float) -> None:
        """From now on it loses `distance` over `duration`, or longer if the belt is too slow."""
        self._slip_left, self._slip_rate = self._slip_left + distance, distance / duration

    def advance(self, time: float) -> None:
        self.advance_belt(time)
        self._move_arms(self.time)

    def advance_belt(self, time: float) -> None:
        """Like `advance`, but the motors may stay behind by up to a trace step."""
        self.advance_clock(time)
        self._move_belt(self.time)

    def advance_clock(self, time: float) -> None:
        """Like `advance_belt`, but the belt may stay behind too."""
        while (due := self._next_sample) <= time:
            self.time = due
            self._move_belt(due)
            self._move_arms(due)
            if self.begun:
                self._sample(self._samples * TRACE_STEP)
                self._samples += 1
            self._next_sample = (
                self.start_time + self._samples * TRACE_STEP if self.begun else due + TRACE_STEP
            )
        if time > self.time:
            self.time = time

    def lumps_between(self, x_min: float, x_max: float) -> list[tuple[StreamLump, float]]:
        """The lumps whose centres are on that stretch of belt, each with its x."""
        travel = self.belt.travel
        placed = ((rock.lump, rock.position + travel) for rock in self.rocks)
        return [(lump, x) for lump, x in placed if x_min <= x <= x_max]

    def lumps_due(self, distance: float) -> list[tuple[StreamLump, float]]:
        """The lumps within `distance` upstream of x = 0, each with its x if the speed holds."""
        run_time, due = self.time - self.start_time, []
        # On a standing belt the whole stream would otherwise be due at x = 0.
        latest = run_time + 4 * distance / max(self._config.belt.speed, 0.01)
        for lump in self._coming if self.begun else ():
            entry = self._entry_time(lump)
            if self.belt.speed * (run_time - entry) < -distance or entry > latest:
                break
            due.append((lump, self._x_of(lump, run_time)))
        return due

    def finish(self) -> None:
        """Report the lumps that an early end leaves on the belt or in a gripper."""
        run_time = max(0.0, self.time - self.start_time)
        for jaws in self.jaws:
            jaws.let_fall(run_time, "unfinished")
        for rock in (*self.rocks, *self._without_room):
            if not rock.reported:
                self.on_fate(TrueFate(rock.lump, rock.position, "unfinished", run_time))
        self.rocks.clear()
        self._without_room.clear()

    def _with_body(self, lump: StreamLump) -> StreamLump:
        shaped = self.give_shape(lump)
        return shaped if lump.corners else self.trough.laid(shaped)

    def _entry_time(self, lump: StreamLump) -> float:
        """Tramp may be of any length, so it rides the belt from when its head is at x = 0."""
        return lump.time - _overhang(lump) / max(self._config.belt.speed, 0.01)

    def _x_of(self, lump: StreamLump, run_time: float) -> float:
        return self.belt.speed * (run_time - self._entry_time(lump)) - _overhang(lump)

    def _count(self, moved: float, run_time: float, span: float) -> None:
        true = self._config.mock.belt
        crept = max(run_time, 0.0) / true.encoder_error_time if true.encoder_error_time else 1.0
        lost = min(self._slip_left, self._slip_rate * span, moved)
        self._slip_left -= lost
        if not self.encoder_frozen:
            self.encoder_travel += (moved - lost) * (1 + true.encoder_error * min(crept, 1.0))

    def _move_arms(self, time: float) -> None:
        for arm in self.arms:
            for axis in range(4):
                arm.advance_axis(axis, time, self.emergency_stop)

    def _move_belt(self, time: float) -> None:
        span = time - self._belt_time
        if span <= 0:
            return
        self._belt_time, belt, before = time, self.belt, self.belt.travel
        run_time = time - self.start_time
        belt.permit = (self.belt_permit or not self.begun) and not self.emergency_stop
        belt.advance(max(run_time, 0.0), span)
        self._count(belt.travel - before, run_time, span)
        while self._coming and self._entry_time(self._coming[0]) <= run_time:
            lump = self._coming.popleft()
            rock = Rock(lump, self._x_of(lump, run_time) - belt.travel)
            no_room = self._config.solid and any(self._piles_on(rock, each) for each in self.rocks)
            insort(self._without_room if no_room else self.rocks, rock, key=lambda r: -r.position)

    def _piles_on(self, rock: Rock, earlier: Rock) -> bool:
        """The feed keeps its times, so a slowed belt would put one body inside another."""
        new, old, ahead = rock.lump, earlier.lump, earlier.position - rock.position
        nominal = self._config.belt.speed * (new.time - old.time)
        if ahead > min(nominal - TOUCH, new.size + old.size):
            return False
        return Overlap.deeper_than(TOUCH, rock.body, earlier.body) is not None

    def _sample(self, run_time: float) -> None:
        belt = self.belt
        travel = belt.travel - self._start_travel
        for number, (arm, jaws) in enumerate(zip(self.arms, self.jaws, strict=True), start=1):
            jaws.sample(run_time, self.air_ok)
            x, y, z, yaw = arm.motors
            pose = (x.position, y.position, z.position, yaw.position)
            self.on_trace((run_time, travel, number, *pose, int(arm.closing(run_time))))
        for rocks in (self.rocks, self._without_room):
            while rocks and rocks[0].position + belt.travel > self._last_x + _overhang(
                rocks[0].lump
            ):
                if not (rock := rocks.pop(0)).reported:
                    self.on_fate(TrueFate(rock.lump, rock.position, "passed", run_time))


def _overhang(lump: StreamLump) -> float:
    return lump.size / 2 if lump.tramp else 0.0


MakeJaws = Callable[[Config, World], list[Jaws]]


def geometric_jaws(config: Config, world: World) -> list[Jaws]:
    def report(fate: TrueFate) -> None:
        world.on_fate(fate)

    belt, rocks, arms = world.belt, world.rocks, world.arms
    if not config.solid:
        return [PointJaws(config, n, arm, belt, rocks, report) for n, arm in enumerate(arms)]
    return [
        SolidJaws(config, n, arms, belt, rocks, report, lambda: world.on_crash(), world.longest)
        for n in range(len(arms))
    ]
