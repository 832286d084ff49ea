"""The cell's state, and the operator's requests."""

import math
from dataclasses import replace
from typing import NamedTuple

from gangue_sorting.control.faults import fault
from gangue_sorting.control.homing import HomingRun, Stage
from gangue_sorting.control.monitors import belt_fault, silence_fault
from gangue_sorting.control.out_of_service import blockage, obstacle_to_work, tool_clear
from gangue_sorting.control.stalls import CAUSE_WINDOW, RESTARTED, Stall, StallLog, stall_fault
from gangue_sorting.model.geometry import axis_limits, cruise_height, highest_grasp
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import ArmState, Blockage, CellStatus, Fault, HomingStep, State
from gangue_sorting.model.values import BeltState, Obstacles
from gangue_sorting.schema.config import Config

NODES = ("vision", "allocator", "coordinator")
STOP_DWELL = 0.3  # s for a plan that was on its way when the stop came
PAUSE_DWELL = 0.2  # s in which any other cause of the same stop shows itself
RESTART_DWELL = 1.0  # s after a restart, in which the other nodes find the new one
RESET_TIMEOUT = 8.0
SYMPTOMS = ("drive-disabled", "following-error", "too-close", "node-silent", "neighbour")
RESUMED_BY = {State.SORTING: "start", State.READY: "home", State.STOPPING: ""}

Response = tuple[bool, str]


class Memory(NamedTuple):
    """What a supervisor that is started again must know."""

    epoch: int
    resets: int
    blocks: tuple[Blockage, ...]
    fault: Fault
    resumed_by: str | None  # the request that would bring the cell back; None if none may
    pauses: tuple[float, ...]
    belt_held: bool


class Supervisor:
    def __init__(self, config: Config, autostart: bool) -> None:
        self._config, self._autostart = config, autostart
        self._state, self._fault = State.IDLE, Fault()
        self._epoch = self._resets = 0
        self._heard: dict[str, float] = {}
        self._nodes = (*NODES, "plc") if config.plc.tcp_port else NODES
        self._plc_heard = -math.inf
        self._arms: dict[int, ArmState] = {}
        self._belt: BeltState | None = None
        self._plan: Plan | None = None
        self._homing: HomingRun | None = None
        self._blocks: dict[int, Blockage] = {}
        self._retiring = -1
        self._wanted = ""  # "home" or "start", to follow the reset or the homing under way
        self._reset_at = self._stop_at = self._fault_at = math.inf
        braking = max(limits.speed / limits.acceleration for limits in axis_limits(config))
        self._stopping_time = config.arms.reaction_time + braking
        self.stalls = StallLog(config)
        self._found: dict[tuple[str, str], Fault] = {}  # all that the present stop has shown
        self._interrupted: str | None = None  # the request that would undo it; None if none may
        self._stall: Stall | None = None  # the one behind it
        self._stalled_at = math.inf  # when its first stall began
        self._counted = False  # as one of `safety.max_pauses`
        self._refusal = ""  # why it is not resumed from
        self._restart = Stall("", -math.inf, 0.0)  # the latest of any node
        self._oversize: set[int] = set()  # those reported; after a reset they count as removed
        self._belt_held = False  # for one of them
        self._paused = False  # from the stall until the cell is back where it was

    @property
    def missing(self) -> list[str]:
        arms = [f"arm {n + 1}" for n in range(self._config.arms.count) if n not in self._arms]
        belt = [] if self._belt else ["belt"]
        return [name for name in self._nodes if name not in self._heard] + belt + arms

    @property
    def memory(self) -> Memory:
        stopped = self._state is State.FAULT
        resumed_by = self._resumed_by() if not stopped else self._interrupted
        blocks, pauses = tuple(self._blocks.values()), self.stalls.pauses
        return Memory(
            self._epoch, self._resets, blocks, self._fault, resumed_by, pauses, self._belt_held
        )

    def take_over(self, memory: Memory, last_ran: float) -> None:
        """From one that has ended. Call `on_restart` once every node is heard."""
        # It may have begun a homing after it last saved.
        self._epoch, self._resets, self._belt_held = (
            memory.epoch + 1,
            memory.resets,
            memory.belt_held,
        )
        self._blocks = {block.arm: block for block in memory.blocks}
        for time in memory.pauses:
            self.stalls.count_pause(time)
        self.report(memory.fault or fault(RESTARTED, "supervisor", "it ended", last_ran, True))
        self._interrupted = memory.resumed_by
        if memory.fault and not self._config.safety.auto_resume:
            self._interrupted = None

    def on_restart(self, node: str, last_heard: float, now: float) -> None:
        """A new node knows nothing of the picks under way, so even a quick one stops the cell."""
        self._restart = Stall(node, now, now - last_heard, restart=True)
        self.stalls.add(self._restart)
        self.report(fault(RESTARTED, node, "it ended", last_heard, True))

    def mark_alive(self, name: str, now: float) -> None:
        if name in self._nodes:
            self._heard[name] = now

    def mark_plc_alive(self, time: float) -> None:
        self._plc_heard = max(self._plc_heard, time)

    def on_belt(self, belt: BeltState) -> None:
        self._belt = belt

    def on_arm_state(self, state: ArmState) -> None:
        if state.time > -math.inf or state.fault:
            self._arms[state.arm] = state

    def on_plan(self, plan: Plan) -> None:
        self._plan = plan

    def on_obstacles(self, obstacles: Obstacles) -> None:
        """A body that a travelling tool, or its lump, would hit stops the arms and the belt."""
        if self._reset_at < math.inf:
            return  # a reset under way would wipe the fault; the next list will do
        limit = cruise_height(self._config) - highest_grasp(self._config)
        bodies = zip(obstacles.id, obstacles.position, obstacles.height, strict=True)
        tall = {key: (position, height) for key, position, height in bodies if height > limit}
        for key in tall.keys() - self._oversize:
            position, height = tall[key]
            x = position + (self._belt.travel if self._belt else 0.0)
            cause = f"something {height:.2f} m tall at x = {x:.1f} m; the arms clear {limit:.2f} m"
            self.report(fault("oversize", "belt", cause, obstacles.time))
            self._belt_held = True
        self._oversize = set(tall)

    def report(self, found: Fault) -> None:
        """Latch a fault."""
        if self._state is not State.FAULT:
            self._interrupted = self._resumed_by()
            self._state, self._fault, self._found, self._paused = State.FAULT, found, {}, False
            self._stall, self._refusal, self._fault_at = None, "", math.inf
            self._stalled_at, self._counted = math.inf, False
            self._homing, self._wanted, self._retiring, self._autostart = None, "", -1, False
        self._found.setdefault((found.code, found.source), found)

    def request(self, now: float, action: str) -> Response:
        if action == "reset":
            if self._state is State.FAULT:  # the operator has taken over
                self._interrupted, self._wanted = None, "" if self._paused else self._wanted
                self._paused = False
            return self._reset(now)
        if action == "stop":
            return self._stop(now)
        if action == "abort":
            self.report(fault("aborted", "plc", "it gave the command Abort", now))
            self._reset_at, self._wanted, self._interrupted = math.inf, "", None
            return True, "stopping at once"
        if action not in ("home", "start"):
            return False, f"unknown request {action!r}"
        if self.missing:
            return False, f"still waiting for {', '.join(self.missing)}"
        if self._plc_silent(now):
            return False, "the PLC's heartbeat is not running"
        state = self._state
        if state is State.FAULT and self._reset_at == math.inf:
            return False, f"reset the fault first. {self._fault}"
        if state in (State.FAULT, State.HOMING):
            self._wanted = action
            return True, f"will {action} once the {'reset' if self._fault else 'homing'} is done"
        if action == "start" and state is not State.IDLE:
            if obstacle := self._obstacle(now):
                return False, obstacle
            self._state = State.SORTING
            return True, "sorting"
        if state in (State.SORTING, State.STOPPING):
            return False, f"the cell is {state.value}; stop it and wait until it is ready"
        return self._home(now, action)

    def set_in_service(self, now: float, arm: int, in_service: bool) -> Response:
        config, name = self._config, f"arm {arm + 1}"
        if not 0 <= arm < config.arms.count:
            return False, f"there is no {name}; the arms are 1 to {config.arms.count}"
        if in_service == (arm not in self._blocks):
            return True, f"{name} is already {'in' if in_service else 'out of'} service"
        if self._state not in (State.IDLE, State.READY, State.FAULT):
            return False, f"the cell is {self._state.value}; stop it and wait until it is ready"
        if in_service:
            del self._blocks[arm]
            self._state = State.IDLE if self._state is State.READY else self._state
            return True, f"{name} is back in service; home or start the cell"
        state = self._arms.get(arm)
        if state is None or not state.x.homed:
            return False, f"{name} was never homed, so nobody knows which rail it leaves free"
        if len(self._blocks) + 1 == config.arms.count:
            return False, "no arm would be left in service"
        if self._state is State.READY:
            self._retiring = arm
            self._begin_homing(now)
            return True, f"parking {name} out of the way"
        block = self._blocks[arm] = blockage(config, now, state)
        return (
            True,
            f"{name} is out of service where it stands, x = {(block.low + block.high) / 2:.2f} m",
        )

    def step(self, now: float) -> CellStatus:
        self._watch(now)
        self._fault_at = min(self._fault_at, now)
        if self._autostart and not self.missing and not self._plc_silent(now):
            self._autostart = False
            self.request(now, "start")
        if self._homing:
            self._advance_homing(now, self._homing)
        elif self._state is State.STOPPING and self._has_stopped(now):
            self._state = State.READY
        return self.status(now)

    def status(self, now: float) -> CellStatus:
        stage = self._homing.stage if self._homing else Stage(HomingStep.NONE)
        return CellStatus(
            now,
            State.PAUSED if self._paused else self._state,
            self._epoch,
            self._resets,
            stage.step,
            stage.arm,
            self._retiring,
            self._belt_permit(now),
            self._fault,
            tuple(self._blocks.values()),
            moving=any(self._may_move(now, state) for state in self._working().values()),
            resetting=self._reset_at < math.inf,
            starting=self._wanted == "start",
        )

    def _may_move(self, now: float, arm: ArmState) -> bool:
        measured = max(arm.x.time, arm.y.time, arm.z.time, arm.yaw.time)
        if now - measured > self._stopping_time:
            return False  # its drives' watchdogs have stopped it
        # Until it hears of a fault, a standing arm may still set off, or lift its tool.
        heard_by = self._fault_at + self._config.arms.reaction_time
        return not arm.at_rest or (self._state is State.FAULT and measured < heard_by)

    def _resumed_by(self) -> str:
        return RESUMED_BY.get(self._state, "start" if self._autostart else self._wanted)

    def _plc_silent(self, now: float) -> bool:
        timeout = self._config.plc.heartbeat_timeout
        return timeout is not None and now - self._plc_heard > timeout

    def _working(self) -> dict[int, ArmState]:
        return {arm: state for arm, state in self._arms.items() if arm not in self._blocks}

    def cell_faults(self, now: float) -> list[Fault]:
        """Those that need no reset of an arm to go away."""
        heard = dict(self._heard)
        found: list[Fault] = []
        if self._belt:
            heard["belt"] = self._belt.time
            found += filter(None, [belt_fault(now, self._belt)])
        heard |= {f"arm {arm + 1}": state.time for arm, state in self._working().items()}
        timeout = self._config.safety.node_timeout
        return found + [
            silence_fault(n, now, time) for n, time in heard.items() if now - time > timeout
        ]

    def _watch(self, now: float) -> None:
        arms = self._working().values()
        found = [arm.fault for arm in arms if arm.fault and arm.resets == self._resets]
        found += self.cell_faults(now)
        if self._plc_silent(now) and self._state not in (State.IDLE, State.FAULT):
            # Its heartbeat also seems to cease while this computer stalls.
            found.append(fault("plc-silent", "plc", "its heartbeat has ceased", now, True))
        if self._reset_at == math.inf:
            for each in sorted(found, key=_symptom_rank):
                self.report(each)
            if self._state is State.FAULT:
                self._explain(now)
            return
        cause = min(found, key=_symptom_rank, default=None)
        if all(arm.resets == self._resets for arm in arms):
            self._finish_reset(now, cause)
        elif now > self._reset_at + RESET_TIMEOUT or (
            self._paused and cause and not cause.transient
        ):
            self._finish_reset(now, cause or self._fault)

    def _explain(self, now: float) -> None:
        """Name the stop's likeliest cause. If that is a stall, resume where the config allows."""
        found = list(self._found.values())
        stall = self.stalls.behind(found, self._stall)
        if stall and now > stall.end + CAUSE_WINDOW and (lasting := self.cell_faults(now)):
            # That stall does not explain what is still silent; only one of its own could.
            found = [replace(each, transient=False) for each in lasting]
            self._found = {(each.code, each.source): each for each in found}
            stall = self._stall = None
        first = min(found, key=lambda each: each.time)
        if stall is None:
            soon = first.time + CAUSE_WINDOW
            close = [each for each in found if each.time < soon or each is self._fault]
            if self._fault.code in ("host-stall", RESTARTED):
                close = [each for each in found if not each.transient] or close
            self._fault, self._paused = min(close, key=_symptom_rank), False
            return
        self._stall, self._stalled_at = stall, min(self._stalled_at, stall.end - stall.length)
        self._paused = self._config.safety.auto_resume and self._interrupted is not None
        refusal = self.stalls.refusal(now, stall, self._stalled_at, self._counted)
        if self._paused and refusal:
            self._paused, self._interrupted, self._refusal = False, None, refusal
        self._fault = stall_fault(stall, first, self._refusal)
        if self._paused and not self._counted:
            self._counted = True
            self.stalls.count_pause(now)
        at_rest = all(arm.at_rest for arm in self._working().values())
        if self._paused and at_rest and now > stall.end + PAUSE_DWELL and self._reset(now)[0]:
            self._wanted = self._interrupted or ""

    def _reset(self, now: float) -> Response:
        if self._state is not State.FAULT:
            return True, "there is no fault"
        if remaining := self.cell_faults(now):
            return False, f"the cause has not gone. {remaining[0]}"
        if now < self._restart.end + RESTART_DWELL:
            new = self._restart.source
            return False, f"the other nodes are still finding the new {new}; try again"
        if self._reset_at == math.inf:
            self._resets, self._reset_at = self._resets + 1, now
        return True, "resetting; nothing moves until the cell is homed or started"

    def _finish_reset(self, now: float, remaining: Fault | None) -> None:
        wanted, self._wanted, self._reset_at = self._wanted, "", math.inf
        self._fault = remaining or Fault()
        if not remaining:
            self._state, self._belt_held = State.IDLE, False
            if wanted and not self._plc_silent(now):
                self._home(now, wanted)
        else:
            self._found, self._interrupted = {(remaining.code, remaining.source): remaining}, None
        self._paused &= self._state is State.HOMING

    def _stop(self, now: float) -> Response:
        self._wanted, self._autostart = "", False
        self._interrupted = self._interrupted and ""
        self._paused &= self._state is State.FAULT
        if self._state is State.SORTING:
            self._state, self._stop_at = State.STOPPING, now
            return True, "finishing the picks under way"
        if self._state is State.HOMING:
            self._state, self._homing, self._retiring = State.IDLE, None, -1
            return True, "homing stopped"
        return True, f"the cell is {self._state.value}"

    def _has_stopped(self, now: float) -> bool:
        end = max(self._stop_at + STOP_DWELL, self._plan.end_time if self._plan else -math.inf)
        return now > end and all(state.at_rest for state in self._working().values())

    def _obstacle(self, now: float) -> str:
        return obstacle_to_work(self._config, now, self._arms, list(self._blocks.values()))

    def _home(self, now: float, action: str) -> Response:
        if obstacle := self._obstacle(now):
            return False, obstacle
        self._wanted = action
        self._begin_homing(now)
        return True, "homing, then sorting" if action == "start" else "homing"

    def _begin_homing(self, now: float) -> None:
        self._epoch += 1
        self._state = State.HOMING
        self._homing = HomingRun(self._config, now, self._epoch, self._working())

    def _advance_homing(self, now: float, homing: HomingRun) -> None:
        homing.advance(now, self._working(), self._plan)
        if homing.done and self._retiring >= 0:
            arm, self._retiring, self._homing = self._retiring, -1, None
            self._blocks[arm] = blockage(self._config, now, self._arms[arm])
            self._state = State.IDLE
            self._home(now, self._wanted)
        elif homing.done:
            self._state = State.SORTING if self._wanted == "start" else State.READY
            self._homing, self._wanted, self._paused = None, "", False
        elif homing.overdue(now, self._plan):
            stage = homing.stage
            source = f"arm {stage.arm + 1}" if stage.arm >= 0 else "cell"
            self.report(fault("homing", source, f"the {stage.step.value} step did not finish", now))

    def _belt_permit(self, now: float) -> bool:
        """The belt may run while the arms are under control, or every tool is up or rising."""
        if self.missing or self._belt_held or (self._belt and self._belt.emergency_stop):
            return False
        working = self._state in (State.SORTING, State.STOPPING)
        config, standing = self._config, self._blocks if working else self._arms
        return all(
            tool_clear(config, now, state)
            or (
                state.following_belt
                and state.fault
                and now - state.z.time < config.arms.reaction_time
            )
            for state in map(self._arms.__getitem__, standing)
        )


def _symptom_rank(found: Fault) -> tuple[bool, int, float]:
    """Orders faults by how likely each is to be a mere consequence of another."""
    return found.transient, SYMPTOMS.index(found.code) if found.code in SYMPTOMS else -1, found.time
