"""Turns what the controller says, and what a simulated machine does, into a run folder."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.inputs.csv_format import number_cell, text_cell
from gangue_sorting.inputs.detection_files import detection_line
from gangue_sorting.inputs.streams import stream_line
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import (
    STRATEGY_FAILURE,
    Answer,
    ArmState,
    CellStatus,
    Outcome,
    ParameterChange,
    PickEvent,
    State,
)
from gangue_sorting.model.truth import TraceRow, TrueFate
from gangue_sorting.model.values import BeltState, LumpList, Obstacles, StreamLump, Ungraspable
from gangue_sorting.runs import folder as names
from gangue_sorting.runs import journal
from gangue_sorting.runs.belt_log import BeltHistory, SpeedLog
from gangue_sorting.runs.clock_log import ClockLog, clock_offset
from gangue_sorting.runs.disk import Disk, LogFile
from gangue_sorting.runs.event_log import EventRow, StopCount, request_row, status_rows
from gangue_sorting.runs.going_past import GoingPast
from gangue_sorting.runs.lump_outcomes import LumpOutcomes
from gangue_sorting.runs.motion_log import FaultTraces, TrackingLog
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.summary import Tally
from gangue_sorting.schema.config import Config

if TYPE_CHECKING:
    from gangue_sorting.model.detections import Frame

Mode = Literal["simulate", "mock", "plant"]

TRACE_LINE = "%.6f,%.6f,%d,%.6f,%.6f,%.6f,%.6f,%d\n"
OUTCOMES_PERIOD = 0.1  # s
SUMMARY_PERIOD = 2.0  # s; summary.json is also renewed with each lump and change of state
# Their rows wait for a full disk.
RETRIED = (
    names.PICKS,
    names.EVENTS,
    names.PARAMETERS,
    names.ALARMS,
    names.REQUESTS,
    names.CLOCK,
    names.JOURNAL,
)
PARTS_IN_CAP = 40  # so that the files still being written never fill the cap
REMEMBERED = (
    *("_begun", "_started", "_origin", "_now", "_sorting_time", "_travel", "_start_travel"),
    *(
        "_belt",
        "_tally",
        "_status",
        "_failed_grasps",
        "_stops",
        "going_past",
        "_strategy",
        "_strategy_failure",
        "_early_events",
    ),
)
TRACE_BUFFER = 4000  # rows that `simulate` collects before it writes


class Recorder:
    """Call it from one thread. Live, only the constructor and `close` touch the disk.

    With no folder it only counts. Times are on the controller's clock, but for the simulator's
    trace rows and fates, which count from `begin`.
    """

    def __init__(
        self,
        config: Config,
        folder: Path | None,
        mode: Mode,
        physics: str = "",
        memory: Checkpoint | None = None,
        clock: Callable[[], float] = clock_offset,
    ) -> None:
        """`physics`: what the lumps are, where MuJoCo judges them.

        With the `memory` of a recorder that has ended, it goes on with that one's files.
        `clock` gives the seconds since 1970 at which the controller's clock read 0.
        """
        self._memory, earlier = memory, memory and memory.load()
        if folder and not earlier and (folder / names.SUMMARY).exists():  # never overwrite
            folder = names.create_run_folder(names.unused_folder(folder / "restarted"), config)
        self.folder = folder
        self._config, self._mode, self._physics = config, mode, physics
        self._belt, self._tally = BeltHistory(config), Tally(config)
        self._outcomes = LumpOutcomes(
            config, self._belt, mode != "plant", self._record, self._track
        )
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._begun = self._closed = False
        self._origin = self._now = self._outcomes_due = self._summary_due = 0.0
        self._sorting_time = self._travel = self._start_travel = 0.0
        self._status: CellStatus | None = None
        self._early_events: deque[EventRow] = deque(maxlen=1000)
        self._early_parameters: deque[ParameterChange] = deque(maxlen=1000)
        self._failed_grasps = self._crashes = 0
        self._stops, self.going_past = StopCount(), GoingPast(config)
        self._disk = Disk(folder, live=mode != "simulate") if folder else None
        self._files = self._open(self._disk) if self._disk else {}
        self._trace = self._files.get(names.TRACE)
        self._speeds = SpeedLog(lambda line: self._write(names.BELT, line))
        self._tracking = TrackingLog(lambda line: self._write(names.TRACKING, line))
        live = mode != "simulate"
        self._clock = ClockLog(partial(self._write, names.CLOCK), clock if live else None)
        self._journal = (
            journal.Journal(partial(self._write, names.JOURNAL), clock) if live else None
        )
        self.on_record: Callable[[LumpRecord], None] = lambda record: None
        on_plant = mode == "plant"
        self._fault_traces = FaultTraces(config, self._disk) if self._disk and on_plant else None
        self._strategy: str = config.planning.strategy
        self._strategy_failure = ""
        self._logged_until = -math.inf  # DDS gives a new reader the old events too
        if earlier:
            own, self._outcomes.memory = earlier
            vars(self).update(own)
            self._outcomes.belt, self._logged_until = self._belt, self._now
        self._save_summary()

    @property
    def start_time(self) -> float:
        """Infinite until it has begun."""
        return self._origin if self._begun else math.inf

    @property
    def problem(self) -> str:
        """Why the record is incomplete, such as a full disk. Empty if it is whole."""
        return self._disk.problem if self._disk else ""

    @property
    def _mode_name(self) -> str:
        rehearsal = self._mode == "plant" and self._config.hardware.rehearsal
        return "rehearsal" if rehearsal else self._mode

    def begin(self, now: float) -> None:
        """Make `now` time 0. Later calls change nothing."""
        if self._begun:
            return
        self._begun = True
        self._origin = self._now = self._outcomes.origin = self._outcomes_due = now
        self._summary_due = now + SUMMARY_PERIOD
        self._start_travel = self._belt.travel_at(now) - self._belt.shift
        self._clock.add(now, now)
        while self._early_events:
            row = self._early_events.popleft()
            self._write(row.file, row.line(now))
        while self._early_parameters:
            self.on_parameter(self._early_parameters.popleft())

    def on_parameter(self, change: ParameterChange) -> None:
        if change.name == STRATEGY_FAILURE:
            self._strategy_failure = change.value
        if not self._begun:
            self._early_parameters.append(change)
            self._strategy = change.value if change.name == "strategy" else self._strategy
        elif change.time > self._logged_until:
            words = map(text_cell, (change.node, change.name, change.value))
            self._write(names.PARAMETERS, f"{change.time - self._origin:.3f},{','.join(words)}\n")

    def on_lumps(self, lumps: LumpList) -> None:
        if self._begun:
            self._outcomes.on_lumps(lumps)
            self.going_past.on_lumps(lumps)

    def on_obstacles(self, obstacles: Obstacles) -> None:
        self.going_past.on_obstacles(obstacles)
        if self._begun and self._disk:
            self._outcomes.on_obstacles(obstacles)

    def on_ungraspable(self, left: Ungraspable) -> None:
        self._outcomes.on_ungraspable(left)

    def on_belt(self, state: BeltState) -> None:
        previous = self._belt.state
        if previous and previous.counting_since != state.counting_since and self._mode == "plant":
            self._outcomes.finish(previous.time)  # their places mean nothing in the new count
        self._belt.add(state)
        if self._journal:
            self._journal.tick(state.time)
        if not self._begun:
            return
        if previous is None:
            self._start_travel = state.travel_at(self._origin)
        self._travel = state.travel - self._belt.shift - self._start_travel
        if self._disk and state.time >= self._origin:
            self._speeds.add(state.time - self._origin, self._travel)
        self._advance(state.time)

    def on_plan(self, plan: Plan) -> None:
        self._outcomes.on_plan(plan)

    def on_pick_event(self, event: PickEvent) -> None:
        if event.time <= self._logged_until:
            return
        if self._begun and self._disk:
            time, error = event.time - self._origin, number_cell(1000 * event.error, 2)
            line = f"{time:.3f},{event.arm + 1},{event.lump_id},{event.outcome.value},{error}\n"
            self._write(names.PICK_EVENTS, line)
        self._failed_grasps += event.outcome is Outcome.EMPTY
        self._outcomes.on_pick_event(event)
        self.going_past.on_pick_event(event.time - self._origin, event)

    def add_status(self, status: CellStatus) -> None:
        self._advance(status.time)
        previous, self._status = self._status, status
        if self._journal:
            self._journal.add_status(status)
        self._outcomes.sorting = status.state is State.SORTING
        if any(alarm.code == "tramp" and alarm.acknowledged for alarm in status.alarms):
            self.going_past.on_alarm_acknowledged(status.time - self._origin)
        if self._stops.add(status) and self._fault_traces:
            self._fault_traces.keep(self._stops.counts.total())
        if rows := list(status_rows(previous, status)):
            for row in rows:
                self._log(row)
            self._save_summary()

    def on_answer(self, answer: Answer) -> None:
        self._log(request_row(answer))

    def on_frame(self, frame: "Frame") -> None:
        if not (self._disk and self._begun and frame.time >= self._origin):
            return
        time, solid = frame.time - self._origin, self._config.solid
        for seen in frame.detections:
            if math.isfinite(seen.x + seen.y):
                self._write(names.DETECTIONS, detection_line(time, seen, solid))

    def on_arm_state(self, state: ArmState) -> None:
        """Gives tracking.csv in any mode, and on a plant the trace."""
        time = state.time - self._origin
        if not (self._trace and self._begun and time >= 0):
            return
        self._tracking.add(time, state)
        if self._fault_traces:
            travel = self._belt.travel_at(state.time) - self._belt.shift - self._start_travel
            pose = (state.x.position, state.y.position, state.z.position, state.yaw.position)
            line = TRACE_LINE % (time, travel, state.arm + 1, *pose, state.valve_closed)
            self._trace.add(line)
            self._fault_traces.add(line)

    def trace(self, row: TraceRow) -> None:
        if (file := self._trace) is not None:
            file.add(TRACE_LINE % row)
            if len(file.waiting) >= TRACE_BUFFER and self._disk:
                self._disk.nudge()

    def fate(self, fate: TrueFate) -> None:
        self._advance(self._origin + fate.time)
        self._tally.add_fate(fate)
        if not fate.lump.coal:
            self._outcomes.on_fate(fate)

    def on_disk_error(self, path: Path, error: OSError) -> None:
        """Of another writer in its folder."""
        if self._disk:
            self._disk.on_error(path, error)

    def crash(self) -> None:
        self._crashes += 1

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, so far."""
        config, duration = self._config, self._now - self._origin
        belt_time = self._belt.state.time - self._origin if self._belt.state else 0.0
        moved, judged = self._begun and belt_time > 0, config.solid and self._mode != "plant"
        return {
            "format_version": names.FORMAT_VERSION,
            "mode": self._mode_name,
            "simulated": self._mode != "plant",
            **({"physics": self._physics} if self._physics else {}),
            "closed": self._closed,
            # Left out of `simulate`, whose folder is the same every time for a seed.
            "started": None if self._mode == "simulate" else self._started,
            "strategy": self._strategy,
            **({STRATEGY_FAILURE: self._strategy_failure} if self._strategy_failure else {}),
            "arms": config.arms.count,
            "belt_speed_mean": round(self._travel / belt_time, 4) if moved else None,
            "duration_s": round(duration, 2),
            "sorting_time_s": round(self._sorting_time, 2),
            **self._tally.indices(self._sorting_time),
            "failed_grasps": self._failed_grasps,
            **({"crashes": self._crashes, **self._tally.losses()} if judged else {}),
            **({"tramp": tramp} if (tramp := self.going_past.summary()) else {}),
            "faults": self._stops.counts[State.FAULT],
            "pauses": self._stops.counts[State.PAUSED],
            "last_fault": str(self._stops.last_fault),
            "record_problem": self.problem,
        }

    def close(self, now: float, failed_grasps: int = 0) -> dict[str, Any]:
        """Finish the folder. `failed_grasps` is the simulated machine's count."""
        if not self._closed:
            self.begin(now)
            self._advance(now)
            if self._status and self._status.ends_in_fault:
                self._stops.add(replace(self._status, state=State.FAULT))
            self._outcomes.finish(now)
            self._speeds.finish()
            self._tracking.finish()
            if self._mode != "plant":
                self._failed_grasps = failed_grasps
            if self._journal:
                self._journal.close(now)
            self._closed = True
            self._remember()
            if self._disk:
                self._disk.summary = self.summary()
                self._disk.close()
            self._files, self._trace = {}, None
        return self.summary()

    def _open(self, disk: Disk) -> dict[str, LogFile]:
        headers = {name: names.header(name, self._config) for name in names.HEADERS}
        if self._mode != "simulate":
            headers[names.JOURNAL] = journal.header(self._mode_name)
        files, record = {}, self._config.record
        cap = 1e9 * record.disk_gigabytes
        for name, header in headers.items():
            if name == names.TRACE:
                limit, parts = min(1e6 * record.trace_megabytes, cap / 4), 0
            else:
                limit = min(1e6 * record.file_megabytes, cap / PARTS_IN_CAP)
                parts = int(cap / limit)  # a last resort; `retention` acts long before
            limit = limit if self._mode == "plant" else math.inf
            files[name] = disk.open(name, header, limit, name in RETRIED, parts)
        return files

    def _advance(self, now: float) -> None:
        if not self._begun or self._closed or not self._now < now < math.inf:
            return
        if self._status is None or self._status.state in (State.SORTING, State.STOPPING):
            self._sorting_time += now - self._now
        self._now = now
        if now >= self._outcomes_due:
            self._outcomes_due = now + OUTCOMES_PERIOD
            self._outcomes.advance(now)
            self._clock.add(now, self._origin)
            write = partial(self._write, names.TRAMP)
            self.going_past.advance(now - self._origin, self._belt.travel_at(now), write)
        if now >= self._summary_due:
            self._save_summary()

    def _write(self, name: str, line: str) -> None:
        if file := self._files.get(name):
            file.add(line)

    def _log(self, row: EventRow) -> None:
        if self._journal:
            self._journal.add_row(row)
        if self._begun:
            self._write(row.file, row.line(self._origin))
        else:
            self._early_events.append(row)

    def _record(self, record: LumpRecord) -> None:
        self._tally.add(record)
        self.on_record(record)
        if self._journal:
            self._journal.add_lump(record, self._origin)
        if self._disk:
            self._write(names.PICKS, record.line(self._config.solid))
            if record.outcome != "unfinished":
                self._save_summary()

    def _track(self, lump: StreamLump) -> None:
        name = names.STREAM
        if lump.time < 0 and self._disk:
            # The belt's speed before time 0 is not recorded, so this gives its place at time 0.
            ahead = self._belt.travel_between(self._origin + lump.time, self._origin)
            name, lump = names.EARLY_STREAM, replace(lump, time=-ahead / self._config.belt.speed)
            if name not in self._files:
                self._files[name] = self._disk.open(name, names.header(name, self._config))
        if math.isfinite(lump.time):
            self._write(name, stream_line(lump, self._config.solid))

    def _save_summary(self) -> None:
        self._summary_due = self._now + SUMMARY_PERIOD
        if self._disk and not self._closed:
            self._disk.summary = self.summary()
            self._disk.nudge()
            self._remember()

    def _remember(self) -> None:
        if self._memory:
            own = {name: value for name, value in vars(self).items() if name in REMEMBERED}
            self._memory.save((own, self._outcomes.memory))
