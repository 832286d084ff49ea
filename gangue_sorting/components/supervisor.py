"""`supervisor`: the cell's state, the operator's requests, and on a plant the record."""

import math
from collections.abc import Iterator
from dataclasses import replace

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host, RunOptions
from gangue_sorting.components.health import ERROR, OK, WARN, Health
from gangue_sorting.components.mock_operator import MockOperator
from gangue_sorting.components.recording import Recording
from gangue_sorting.components.table import UNWATCHED, cell_nodes
from gangue_sorting.control.cell.service import Response
from gangue_sorting.control.cell.stalls import Stall
from gangue_sorting.control.cell.supervisor import HALTS, PLC, Supervisor
from gangue_sorting.model.status import ArmState, CellStatus, State
from gangue_sorting.runs.recorder import Recorder

STOPPING_TIMEOUT = 15.0  # s that the last picks may take when the run ends by itself
REPEAT_NEWS = 0.2  # s for which a change goes out every tick, as a message may be lost
SIGNAL_SPREAD = 0.2  # s within which a signal to every node has reached them all
SAVE_PERIOD = 0.5  # s; its memory is also saved whenever `cell_state` has news
STALE_REQUEST = 1.0  # s after which a request from the PLC is no longer carried out
BRAKING_TIMEOUT = 3.0  # s for which a plant's record follows the arms after Ctrl-C


class SupervisorComponent(Component):
    def __init__(
        self, host: Host, options: RunOptions, memory: Checkpoint, recorder: Recorder | None = None
    ) -> None:
        super().__init__(host)
        config, self._duration = host.config, options.duration
        self.supervisor = Supervisor(config, options.autostart)
        self._recording = Recording(host, recorder) if recorder else None
        self.listeners += [self.supervisor, recorder]
        others = (spec for spec in cell_nodes(config, options.mock) if spec.name != host.spec.name)
        self._waiting_for = [spec.name for spec in others if spec.watched]
        plays_operator = options.mock and options.autostart and config.mock.operator
        self.operator = MockOperator(self.supervisor) if plays_operator else None
        self.status: CellStatus = CellStatus(host.clock())
        self._sent_at, self._steady_from = self.status.time, math.inf
        self._moving: dict[int, bool] = {}
        self._end_due = self._ended = self._signal_due = math.inf
        self._began = False
        self.completed = False  # the run ended by itself
        self._beats: dict[str, tuple[float, float]] = {}  # when each node started, and was heard
        self._memory, self._saved_at = memory, -math.inf
        self._predecessor_ran = math.inf
        if earlier := memory.load():
            remembered, self._predecessor_ran, self._end_due = earlier
            self._saved_at = self._predecessor_ran
            self.supervisor.take_over(remembered, self._predecessor_ran, self.started)

    @property
    def finished(self) -> bool:
        """A plant's record follows the arms until they stand."""
        braking = self._recording and any(self._moving.values())
        return self.ending and (not braking or self.host.clock() > self._ended + BRAKING_TIMEOUT)

    def on_heartbeat(self, beat: topics.Heartbeat) -> None:
        if beat.node in self._waiting_for:
            self._waiting_for.remove(beat.node)
        self._note_stalls(beat.node, beat.stall_end, beat.stall, beat.time)
        now = self.host.clock()
        started, heard = self._beats.get(beat.node, (beat.started, now))
        self._beats[beat.node] = beat.started, now
        if started != beat.started and beat.node not in UNWATCHED:
            self.supervisor.on_restart(beat.node, heard, now)
        if self._began:
            self.supervisor.watch.mark_alive(beat.node, now)
        if beat.node == "vision":
            self.supervisor.watch.blindness = beat.blindness

    def on_plc_heartbeat(self, beat: topics.PlcHeartbeat) -> None:
        self.supervisor.watch.mark_plc_alive(beat.time)

    def on_plc_request(self, request: topics.PlcRequest) -> None:
        """DDS gives a new reader the old ones too."""
        fresh = request.time > max(self.started, self.host.clock() - STALE_REQUEST)
        if fresh or (request.time > self._saved_at and request.action in (*HALTS, "abort")):
            self.request(request.action, sender=PLC)

    def on_arm_state(self, state: ArmState) -> None:
        self._moving[state.arm] = not state.at_rest
        if state.alarms and any(alarm.code == "shutdown" for alarm in state.alarms):
            self._signal_due = min(self._signal_due, self.host.clock() + SIGNAL_SPREAD)
        elif not self.status.fault and self._signal_due < self.status.time:
            self._signal_due = math.inf  # that arm controller has been started again

    def on_score(self, score: topics.Score) -> None:
        if score.stream_passed:
            self._end_due = min(self._end_due, self.host.clock())

    def request(
        self, action: str, arm: int = 0, sender: str = "operator", shown: int = -1
    ) -> Response:
        """As `Supervisor.request`, but `arm` counts from 1."""
        now, supervisor, refusal = self.host.clock(), self.supervisor, ""
        if now >= self._end_due:
            refusal = "the run is ending"
        elif self._waiting_for:
            refusal = f"still waiting for {', '.join(self._waiting_for)} to start"
        elif self._predecessor_ran < math.inf:
            refusal = "the new supervisor is still finding the other nodes; try again"
        if refusal and action not in (*HALTS, "abort"):
            return supervisor.answer(now, action, sender, arm - 1, (False, refusal))
        return supervisor.request(now, action, sender, arm - 1, shown)

    def tick(self, now: float) -> None:
        if self.ending:
            self._ended = min(self._ended, now)
            return
        if now < self._signal_due < math.inf:
            return  # if the whole cell is being ended, that is no fault
        supervisor, name, before = self.supervisor, self.host.spec.name, self.status
        self._note_stalls(name, *self.rate.last_stall, self.rate.woke_at)
        self._began = self._began or (self.host.connected and not self._waiting_for)
        if self._predecessor_ran < now and not supervisor.watch.missing:
            supervisor.on_restart(name, self._predecessor_ran, now)
            self._predecessor_ran = math.inf
        watching = self._began and self._predecessor_ran == math.inf
        self.status = supervisor.step(now) if watching else supervisor.status(now)
        if waiting_for := self._waiting_for or supervisor.watch.missing:
            self.status = replace(self.status, waiting_for=tuple(waiting_for))
        news = replace(self.status, time=before.time, moving=before.moving) != before
        answers = supervisor.take_answers()
        if watching and (news or answers or now > self._saved_at + SAVE_PERIOD):
            self._saved_at = now
            self._memory.save((supervisor.memory(), now, self._end_due))
        self._publish_status(now, news or self.status.moving != before.moving)
        for answer in answers:
            self.host.publish(topics.ANSWERS, answer)
            if self._recording:
                self._recording.recorder.on_answer(answer)
        if self._recording:
            self._recording.add_status(now, self.status)
            self._recording.tick(now)
        self._end_when_due(now)
        if self.operator and now < self._end_due:
            self.operator.step(now, self.status)

    def _note_stalls(self, node: str, stall_end: float, stall: float, ran_at: float) -> None:
        self.supervisor.stalls.add(Stall(node, stall_end, stall, unmeasured=self.config.period))
        self.supervisor.stalls.note_running(node, ran_at)

    def _publish_status(self, now: float, news: bool) -> None:
        """Every tick, but less often while the cell just goes on sorting: every node reads it."""
        if news or self.status.state is not State.SORTING:
            self._steady_from = now + REPEAT_NEWS
        if now < self._steady_from or now >= self._sent_at + self.heartbeat_period - 1e-3:
            self._sent_at = now
            self.host.publish(topics.CELL, self.status)

    def health(self, now: float) -> Iterator[Health]:
        status = self.status
        retired = ", ".join(str(blockage.arm + 1) for blockage in status.out_of_service)
        values: dict[str, object] = {
            "state": status.state.value,
            "belt_permit": status.belt_permit,
            "arms_out_of_service": retired or "none",
        }
        values |= {f"alarm {each.number}, {each.condition}": each for each in status.alarms}
        if status.fault:
            level = WARN if status.state is State.PAUSED else ERROR
            yield Health("cell", level, str(status.fault), values)
        elif self._waiting_for:
            yield Health("cell", WARN, f"waiting for {', '.join(self._waiting_for)}", values)
        else:
            yield Health("cell", WARN if retired else OK, status.state.value, values)
        if self._recording:
            yield self._recording.health()

    def close(self) -> None:
        if self._recording:
            self._recording.recorder.close(self.host.clock())

    def _end_when_due(self, now: float) -> None:
        """Every node ends when this one does."""
        state = self.status.state
        if state is State.SORTING and self._duration and self._end_due == math.inf:
            self._end_due = now + self._duration
        if now < self._end_due:
            return
        if state is State.SORTING:
            self.supervisor.request(now, "stop", "the end of the run")
        busy = state in (State.SORTING, State.STOPPING, State.PAUSED)
        if not busy or now > self._end_due + STOPPING_TIMEOUT:
            self.ending = self.completed = True
