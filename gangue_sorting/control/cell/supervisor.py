"""Runs the cell's state machine: it turns requests and alarms into that table's events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gangue_sorting.control.alarms import ECHO_TIME, AlarmList
from gangue_sorting.control.cell.diagnose import diagnose
from gangue_sorting.control.cell.homing import HomingRun, Stage
from gangue_sorting.control.cell.interlocks import belt_permit, may_move
from gangue_sorting.control.cell.machine import (
    PAUSE,
    STOPPED_BY_ALARMS,
    TRANSITIONS,
    Event,
    Mode,
    published_state,
)
from gangue_sorting.control.cell.resume import HOUR, may_resume
from gangue_sorting.control.cell.service import Response, Service
from gangue_sorting.control.cell.stalls import DISCOVERY_TIME, Stall, StallLog, stalls_during
from gangue_sorting.control.cell.watch import CellWatch
from gangue_sorting.control.faults import arm_node, new_alarm, restart_alarm
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import (
    Alarm,
    Answer,
    ArmState,
    CellStatus,
    Fault,
    HomingStep,
)
from gangue_sorting.model.values import BeltState, Obstacles
from gangue_sorting.schema.config import Config

STOP_DWELL = 0.3  # s for a plan that was on its way when the stop came
PAUSE_DWELL = 0.15  # s after a stall, in which every drive's status is read again
RESET_TIMEOUT = 8.0  # s
HALTS = ("stop", "hold", "suspend")  # they differ only in the state that a PLC is shown
ON_A_PLAN = (Mode.READY, Mode.SORTING, Mode.STOPPING)
JAM_ALARMS = {"following-error", "too-close", "neighbour"}
PLC = "PLC"


@dataclass
class Memory:
    """The supervisor's state. One that is started again goes on from it."""

    mode: Mode = Mode.IDLE
    goal: Mode = Mode.IDLE  # where the reset, homing or pause under way is to end
    last_request: str = "stop"
    autostart: bool = False  # a start that waits for the nodes
    epoch: int = 0
    resets: int = 0
    stop_number: int = 0
    fault: Fault = field(default_factory=Fault)
    no_pause_because: str = ""
    jammed: str = ""  # the axis that jammed in the last stop, until a lump has been gripped
    pauses: dict[int, float] = field(default_factory=dict)  # when each began, by stop number
    service: Service = field(default_factory=Service)
    alarms: tuple[Alarm, ...] = ()
    stalls: tuple[Stall, ...] = ()
    reported_bodies: frozenset[int] = frozenset()


class Supervisor:
    def __init__(self, config: Config, autostart: bool) -> None:
        self._config, self._state = config, Memory(autostart=autostart)
        self.watch, self.stalls = CellWatch(config), StallLog(config)
        self._alarms = AlarmList("supervisor")
        self._shown = 0  # the highest number of an alarm that a status has carried
        self._homing: HomingRun | None = None
        self._entered = -math.inf  # when the present mode began
        self._answers: list[Answer] = []

    @property
    def mode(self) -> Mode:
        return self._state.mode

    def memory(self) -> Memory:
        """To be saved at once: it shares parts with the live state."""
        alarms, reported_bodies = self._alarms.reports, self.watch.reported_bodies
        stalls = tuple(self.stalls.reported) if alarms else ()
        return replace(self._state, alarms=alarms, stalls=stalls, reported_bodies=reported_bodies)

    def take_over(self, memory: Memory, last_ran: float, now: float) -> None:
        """From a supervisor that has ended. Call `on_restart` too, once every node is heard."""
        self._state, self._alarms = memory, AlarmList("supervisor", memory.alarms)
        memory.epoch += 1  # it may have begun a homing after it last saved
        self.watch.reported_bodies = memory.reported_bodies
        self.stalls.reported.extend(memory.stalls)
        self._alarms.withdraw_acknowledgement()
        self.on_restart("supervisor", last_ran, now)
        self._react_to_alarms(now)

    # What it hears

    def on_restart(self, node: str, last_heard: float, now: float) -> None:
        """A new node knows nothing of the picks under way, so even a quick one stops the cell."""
        self.stalls.add(Stall(node, now, now - last_heard, restart=True))
        self._alarms.report([restart_alarm(self._config, node, last_heard, now)])

    def on_belt(self, belt: BeltState) -> None:
        self.watch.belt = belt

    def on_plan(self, plan: Plan) -> None:
        self.watch.plan = plan

    def on_obstacles(self, obstacles: Obstacles) -> None:
        self._alarms.report(self.watch.bodies_to_remove(obstacles))

    def on_arm_state(self, arm: ArmState) -> None:
        if arm.time == -math.inf and not arm.alarms:
            return
        before, self.watch.arms[arm.arm] = self.watch.arms.get(arm.arm, arm), arm
        if arm.valve_closed and not before.valve_closed and self.mode is Mode.SORTING:
            self._state.jammed = ""

    # Requests

    def request(
        self, now: float, action: str, sender: str = "operator", arm: int = -1, shown: int = -1
    ) -> Response:
        """`shown`: the highest number of an alarm that the sender has seen, if it says."""
        if action in ("home", "start"):
            response = self._home_or_start(now, action)
        elif action in HALTS:
            response = self._halt(now, action, Event.STOP)
        elif action == "reset":
            response = self._reset(now, self._shown if shown < 0 else min(shown, self._shown))
        elif action == "abort":
            self._alarms.report([new_alarm("aborted", "plc", "it gave the command Abort", now)])
            self._react_to_alarms(now)
            response = True, "stopping at once"
        elif action in ("in", "out"):
            response = self._set_in_service(now, arm, action == "in")
        else:
            response = False, f"unknown request {action!r}"
        return self.answer(now, action, sender, arm, response)

    def answer(self, now: float, action: str, sender: str, arm: int, reply: Response) -> Response:
        self._answers.append(Answer(now, action, sender == PLC, *reply, sender, arm))
        return reply

    def take_answers(self) -> list[Answer]:
        answers, self._answers = self._answers, []
        return answers

    def _home_or_start(self, now: float, action: str) -> Response:
        state, event, mode = self._state, Event(action), self.mode
        if self.watch.missing:
            return False, f"still waiting for {', '.join(self.watch.missing)}"
        if self.watch.plc_silence(now):
            return False, "the PLC's heartbeat is not running"
        if mode is Mode.FAULT:
            return False, f"reset the fault first. {state.fault}"
        if event not in TRANSITIONS[mode]:
            return False, f"the cell is {mode.value}; stop it and wait until it is ready"
        if mode in (Mode.IDLE, *ON_A_PLAN) and (obstacle := self._obstacle(now)):
            return False, obstacle
        state.goal = Mode.SORTING if event is Event.START else Mode.READY
        state.last_request, state.autostart = action, False
        self._fire(now, event)
        if self.mode is Mode.SORTING:
            return True, "sorting"
        if self.mode is not mode:
            return True, "homing, then sorting" if event is Event.START else "homing"
        under_way = {Mode.HOMING: "homing", Mode.RESETTING: "reset"}.get(mode, "pause")
        return True, f"will {action} once the {under_way} is done"

    def _halt(self, now: float, action: str, event: Event) -> Response:
        state, mode = self._state, self.mode
        if action != "stop" and state.last_request in ("home", "stop"):
            return False, "the cell is not sorting"
        state.goal = Mode.READY if mode is Mode.READY else Mode.IDLE
        state.last_request, state.autostart = action, False
        if mode is Mode.READY:
            state.service.end_change()  # the only move that a ready cell makes
        self._fire(now, event)
        if mode in PAUSE:
            return True, "the cell will not resume by itself"
        replies = {Mode.SORTING: "finishing the picks under way", Mode.HOMING: "homing stopped"}
        return True, replies.get(mode, f"the cell is {published_state(mode).value}")

    def _reset(self, now: float, shown: int) -> Response:
        if self.mode in PAUSE:
            return self._halt(now, "stop", Event.RESET)
        if self.mode not in STOPPED_BY_ALARMS and not self._alarms:
            return True, "there is no fault"
        if obstacle := self.obstacle_to_reset(now):
            return False, obstacle
        self._acknowledge(self._alarms.reports, shown)
        self._fire(now, Event.RESET)
        if self.mode is not Mode.RESETTING:
            return True, "resetting the arms that are out of service"
        return True, "resetting; nothing moves until the cell is homed or started"

    def obstacle_to_reset(self, now: float) -> str:
        if present := self.watch.present_alarms(now, self._working()):
            return f"the cause has not gone. {present[0]}"
        for stall in self.stalls.reported:
            if stall.restart and now < stall.end + DISCOVERY_TIME:
                new = stall.node.replace("_", " ")
                return f"the other nodes are still finding the new {new}; try again"
        return ""

    def _acknowledge(self, alarms: Sequence[Alarm], shown: int) -> None:
        """Each arm clears those of its alarms that `cell_state` then lists as acknowledged."""
        self._alarms.acknowledge(lambda alarm: alarm.number <= shown and alarm in alarms)
        self._state.resets += 1

    def _set_in_service(self, now: float, arm: int, in_service: bool) -> Response:
        config, state, mode, name = self._config, self._state, self.mode, f"arm {arm + 1}"
        service, measured = state.service, self.watch.arms.get(arm)
        if not 0 <= arm < config.arms.count:
            return False, f"there is no {name}; the arms are 1 to {config.arms.count}"
        if mode not in (Mode.IDLE, Mode.FAULT, *ON_A_PLAN):
            return False, f"the cell is {mode.value}; wait until that is done, or stop it"
        if mode in ON_A_PLAN and service.changing >= 0:
            return False, f"arm {service.changing + 1} is still leaving or joining; try again"
        if in_service and service.retiring == arm:
            service.end_change()
        if in_service == (arm not in service.blocks):
            return True, f"{name} is already {'in' if in_service else 'out of'} service"
        if in_service and mode not in (Mode.SORTING, Mode.STOPPING):
            del service.blocks[arm]
            state.goal, state.last_request = Mode.IDLE, "stop"
            self._fire(now, Event.ARM_IN)
            return True, f"{name} is back in service; home or start the cell"
        if measured is None or not measured.x.homed:
            return False, f"{name} is not homed, so nobody knows where on the rail it stands"
        if in_service:
            return service.begin_joining(config, now, measured, self._alarms.reports)
        if mode not in ON_A_PLAN:
            return service.take_out_where_it_stands(config, now, measured)
        response = service.begin_retiring(config, measured, mode is not Mode.READY)
        if response[0] and mode is Mode.READY and state.last_request == "stop":
            state.last_request = "home"  # so that a PLC is not shown Stopped while it moves
        return response

    # The cycle

    def step(self, now: float) -> CellStatus:
        state, watch = self._state, self.watch
        if self.mode in ON_A_PLAN:
            self._follow_service_change(now)
        self._collect_alarms(now)
        self._react_to_alarms(now)
        if self._homing:
            self._advance_homing(now, self._homing)
        elif self.mode is Mode.STOPPING and self._has_stopped(now):
            self._fire(now, Event.PICKS_DONE)
        elif self.mode is Mode.PAUSED and self._stall_is_over(now):
            self._acknowledge(self._stopping_alarms(), self._shown)
            self._fire(now, Event.STALL_OVER)
        elif state.autostart and not (state.fault or watch.missing or watch.plc_silence(now)):
            state.autostart = False
            self.request(now, "start", "autostart")
        return self.status(now)

    def _fire(self, now: float, event: Event) -> None:
        state, before = self._state, self.mode
        state.mode = TRANSITIONS[before].get(event, before)
        if state.mode is before:
            return
        self._entered, self._homing, state.service.deadline = now, None, math.inf
        if state.mode not in STOPPED_BY_ALARMS:
            state.fault, state.no_pause_because = Fault(), ""
        elif before not in STOPPED_BY_ALARMS:
            # A jam that is met again before the cell has gripped a lump is still the same stop.
            others = {a.code for a in self._stopping_alarms() if a.source != state.jammed}
            if not (state.jammed and others <= JAM_ALARMS):
                state.stop_number, state.jammed = state.stop_number + 1, ""
        if state.mode not in ON_A_PLAN:
            state.service.joining = -1
        match state.mode:
            case Mode.HOMING | Mode.RESUMING:
                state.epoch += 1
                state.service.measure_again(self._config, now, self.watch.arms)
                self._homing = HomingRun(self._config, now, state.epoch, self._working())
            case Mode.READY if state.goal is Mode.IDLE:
                state.goal = Mode.READY
            case Mode.FAULT:
                state.goal, state.last_request, state.autostart = Mode.IDLE, "stop", False
                state.pauses.pop(state.stop_number, None)
                self._alarms.withdraw_acknowledgement()
            case Mode.PAUSED:
                state.pauses = {n: time for n, time in state.pauses.items() if now - time < HOUR}
                state.pauses.setdefault(state.stop_number, now)
                self._alarms.withdraw_acknowledgement()

    def _collect_alarms(self, now: float) -> None:
        alarms, watch = self._alarms, self.watch
        for arm in watch.arms.values():
            if alarms or arm.alarms:
                node = arm_node(arm.arm)
                alarms.adopt(node, arm.alarms, now)
                if arm.resets == self._state.resets:
                    alarms.withdraw_acknowledgement(lambda alarm: alarm.reporter == node)  # noqa: B023
        alarms.report(watch.own_stall(now) + watch.present_alarms(now, self._working()))
        if self.mode not in (Mode.IDLE, Mode.FAULT, Mode.RESETTING):
            alarms.report(watch.plc_silence(now))
        # Nothing sees a tall body go, so it counts as there until its alarm is acknowledged.
        alarms.report(a for a in alarms.reports if a.code == "oversize" and not a.acknowledged)
        alarms.end_cycle(now)
        self.stalls.forget_old(now, alarms.reports)

    def _react_to_alarms(self, now: float) -> None:
        state, alarms = self._state, self._stopping_alarms()
        clearing = self.mode in (Mode.RESETTING, Mode.RECOVERING)
        cleared = clearing and all(arm.resets == state.resets for arm in self._working().values())
        if cleared and not alarms:
            self._go_on_after_clearing(now)
        elif clearing and now > self._entered + RESET_TIMEOUT:
            self._fire(now, Event.ALARM)
        elif self.mode is Mode.RESETTING:
            # The arms first finish clearing what was acknowledged, unless one of them cannot.
            if cleared or any(
                alarm.reporter == "supervisor" and alarm.active and not alarm.acknowledged
                for alarm in alarms
            ):
                self._fire(now, Event.ALARM)
        elif alarms and self.mode is not Mode.FAULT:
            earlier = dict(state.pauses)
            since = earlier.pop(state.stop_number, now) if self.mode in STOPPED_BY_ALARMS else now
            stalls, safety = self.stalls.possible(now), self._config.safety
            decision = may_resume(safety, now, alarms, stalls, since, list(earlier.values()))
            if not decision.allowed:
                state.no_pause_because = decision.reason
                self._fire(now, Event.ALARM)
            elif cleared or not clearing:
                self._fire(now, Event.STALL)
        if alarms and self.mode in (Mode.FAULT, Mode.PAUSED):
            self._name_first_cause(now, alarms)

    def _name_first_cause(self, now: float, alarms: Sequence[Alarm]) -> None:
        """A timeout may yet turn out to be a stall. Any other cause stays while it is listed."""
        state, named = self._state, self._state.fault
        listed = any((each.code, each.source) == (named.code, named.source) for each in alarms)
        if named.transient or not listed or now < named.time + 2 * ECHO_TIME:
            state.fault = diagnose(now, alarms, list(self.stalls.reported), state.no_pause_because)
        jams = (alarm.source for alarm in alarms if alarm.code == "following-error")
        state.jammed = next(jams, state.jammed)

    def _go_on_after_clearing(self, now: float) -> None:
        state = self._state
        if self.watch.plc_silence(now) or self._obstacle(now):
            state.goal, state.last_request = Mode.IDLE, "stop"
        if self.mode is Mode.RECOVERING and state.goal is not Mode.IDLE:
            self._fire(now, Event.RESUME)
            return
        self._fire(now, Event.CLEARED)
        if state.goal is not Mode.IDLE:  # it was asked for during the reset
            self._fire(now, Event.HOME)

    def _stall_is_over(self, now: float) -> bool:
        alarms, stalls, working = self._stopping_alarms(), self.stalls, self._working()
        # A drive keeps its watchdog's alarm until the reset that follows.
        if any(alarm.active and alarm.code != "drive-alarm" for alarm in alarms):
            return False
        ends = (s.felt_until for alarm in alarms for s in stalls_during(alarm, stalls.reported))
        settled = max(ends, default=self._entered) + PAUSE_DWELL
        nodes = (*self.watch.nodes, "belt", *map(arm_node, working))
        return (
            now > settled
            and all(stalls.ran_since(node, now - PAUSE_DWELL) for node in nodes)
            and all(arm.at_rest for arm in working.values())
        )

    def _has_stopped(self, now: float) -> bool:
        plan = self.watch.plan
        end = max(self._entered + STOP_DWELL, plan.end_time if plan else -math.inf)
        return now > end and all(arm.at_rest for arm in self._working().values())

    def _advance_homing(self, now: float, homing: HomingRun) -> None:
        homing.advance(now, self._working(), self.watch.plan)
        if homing.done:
            self._fire(now, Event.PARKED)
            if self._state.goal is Mode.SORTING:
                self._fire(now, Event.START)
        elif homing.overdue(now, self.watch.plan):
            step, arm = homing.stage.step.value, homing.stage.arm
            source = f"arm {arm + 1}" if arm >= 0 else "cell"
            self._alarms.report(
                [new_alarm("homing", source, f"the {step} step did not finish", now)]
            )
            self._react_to_alarms(now)

    def _follow_service_change(self, now: float) -> None:
        service, plan = self._state.service, self.watch.plan
        if plan and plan.epoch == self._state.epoch:
            service.follow_plan(self._config, now, plan, self.watch.arms)
        if service.is_overdue(self._config, now):
            arm, action = service.changing, "in" if service.joining >= 0 else "out"
            service.end_change()
            reply = False, "no safe plan was found for it; stop the cell and ask again"
            self.answer(now, action, "supervisor", arm, reply)

    # What it says

    def status(self, now: float) -> CellStatus:
        state, service, alarms = self._state, self._state.service, self._alarms.merged
        config, just_stopped = self._config, state.mode in (Mode.FAULT, Mode.PAUSED)
        stopped_at = self._entered if just_stopped else -math.inf
        stage = self._homing.stage if self._homing else Stage(HomingStep.NONE)
        self._shown = max((alarm.number for alarm in alarms), default=self._shown)
        return CellStatus(
            now,
            published_state(state.mode),
            state.epoch,
            state.resets,
            stage.step,
            stage.arm,
            service.retiring,
            belt_permit(config, now, state.mode, self.watch, service, alarms),
            state.fault,
            tuple(service.blocks.values()),
            moving=any(may_move(config, now, arm, stopped_at) for arm in self._working().values()),
            resetting=state.mode in (Mode.RESETTING, Mode.RECOVERING),
            starting=state.goal is Mode.SORTING and state.mode is not Mode.SORTING,
            alarms=alarms,
            stop_number=state.stop_number,
            last_request=state.last_request,
            retiring_x=service.retiring_x,
            joining_arm=service.joining,
        )

    def _working(self) -> dict[int, ArmState]:
        blocks = self._state.service.blocks
        return {index: arm for index, arm in self.watch.arms.items() if index not in blocks}

    def _stopping_alarms(self) -> list[Alarm]:
        """All but those of an arm that is out of service, which are only shown."""
        service = self._state.service
        out = service.blocks.keys() - {service.joining}
        reporters = set(map(arm_node, out))
        return [
            alarm
            for alarm in self._alarms.reports
            if alarm.reporter not in reporters
            and not (alarm.reporter == "supervisor" and alarm.arm in out)
        ]

    def _obstacle(self, now: float) -> str:
        return self._state.service.obstacle_to_work(self._config, now, self.watch.arms)
