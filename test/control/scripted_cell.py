"""A `Supervisor` alone, with scripted nodes that do at once whatever `cell_state` asks."""

from dataclasses import replace

from sim.bench_run import config_with

from gangue_sorting.control.cell.machine import Mode
from gangue_sorting.control.cell.stalls import Stall
from gangue_sorting.control.cell.supervisor import Supervisor
from gangue_sorting.control.faults import arm_alarm, as_timeout
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import ArmState, AxisState, HomingStep
from gangue_sorting.model.values import BeltState

NODES = ("vision", "allocator", "coordinator", "belt", "arm_1", "arm_2", "supervisor")
CONFIGS = {resume: config_with(safety={"auto_resume": resume}) for resume in (False, True)}


class ScriptedCell:
    def __init__(self, auto_resume=True):
        self.supervisor, self.now = Supervisor(CONFIGS[auto_resume], autostart=False), 100.0
        self.alarms = []  # arm 1's
        self.air_ok, self.slow, self.resets = True, False, 0
        self.status = self.supervisor.status(self.now)
        self.modes = []
        self.step()

    @property
    def mode(self):
        return self.supervisor.mode

    def step(self, seconds=0.02):
        """While `slow` is set, the arms are moving and finish nothing."""
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            self._report(self.supervisor, self.now, self.status)
            self.status = self.supervisor.step(self.now)
            self.modes += [self.mode] * (self.modes[-1:] != [self.mode])

    def _report(self, supervisor, now, status):
        for node in NODES:
            supervisor.watch.mark_alive(node, now)
            supervisor.stalls.note_running(node, now)
        supervisor.on_belt(BeltState(now, 0.0, 0.7, air_ok=self.air_ok))
        if not self.slow and self.resets != status.resets:
            acknowledged = {alarm.code for alarm in status.alarms if alarm.acknowledged}
            self.alarms = [a for a in self.alarms if a.active or a.code not in acknowledged]
            self.resets = status.resets
        if status.homing_step is HomingStep.PARK:
            out = tuple(block.arm for block in status.out_of_service)
            supervisor.on_plan(Plan(status.epoch, 1, now - 1, now - 1, 0, 0, 0, (), arms_out=out))
        for arm in range(2):
            x, up = (AxisState(position=at, homed=True, time=now) for at in (3 + 2 * arm, 0.3))
            state = ArmState(now, arm, x, up, up, up, enabled=True, at_rest=not self.slow, plan=1)
            alarms = tuple(self.alarms) if arm == 0 else ()
            supervisor.on_arm_state(
                replace(state, epoch=status.epoch, resets=self.resets, alarms=alarms)
            )

    def request(self, action, **details):
        return self.supervisor.request(self.now, action, **details)[0]

    def raise_alarm(self, code, active=False):
        alarm = arm_alarm(code, 0, "it happened", self.now)
        self.alarms.append(replace(alarm, reporter="arm_1", active=active))

    def time_out(self, code="host-stall", stalled="arm_1", stall_ended=0.0):
        """Arm 1 reports a silence of 0.15 s, and `stalled` a stall as long."""
        self.raise_alarm(code)
        self.alarms[-1] = as_timeout(self.alarms[-1], 0.085, self.now - 0.15, self.now)
        self.supervisor.stalls.add(Stall(stalled, self.now - stall_ended, 0.15))

    def until(self, mode):
        for _ in range(100):
            if self.mode is mode:
                return
            self.step()
        raise AssertionError(f"{self.mode}, not {mode}")


def cell_in(mode, auto_resume=True):
    """It stays in that mode until `slow` is cleared."""
    cell = ScriptedCell(auto_resume)
    if mode is not Mode.IDLE:
        cell.request("home" if mode is Mode.READY else "start")
        cell.until(mode if mode in (Mode.HOMING, Mode.READY) else Mode.SORTING)
    if mode is Mode.STOPPING:
        cell.request("stop")
    if mode in (Mode.FAULT, Mode.RESETTING):
        cell.raise_alarm("grip")
        cell.until(Mode.FAULT)
    if mode is Mode.RESETTING:
        cell.request("reset")
    if mode in (Mode.PAUSED, Mode.RECOVERING, Mode.RESUMING):
        cell.time_out()
        cell.until(mode)
    cell.slow = True
    cell.step()
    assert cell.mode is mode
    cell.modes = [mode]
    return cell
