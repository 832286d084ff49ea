"""An `ArmController` alone, on drives that stand where they are put."""

from dataclasses import replace

import pytest
from sim.bench_run import config_with, solid_config

from gangue_sorting.control.arm.controller import ArmController
from gangue_sorting.control.arm.interruptions import Interruptions
from gangue_sorting.control.arm.monitors import Monitors
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.model.geometry import X, axis_limits
from gangue_sorting.model.plan import ArmPlan, Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.signals import ArmReading, AxisReading, DriveMode
from gangue_sorting.model.status import ArmMode, ArmState, AxisState, CellStatus, Fault, State
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState

CONFIG = config_with(arms={"count": 1})
POSE = (3.0, 0.4, 0.3, 0.0)


class Rig:
    def __init__(self):
        self.controller, self.now = ArmController(CONFIG, 0, Timing(CONFIG)), 10.0
        self.cell, self.belt, self.drives = {}, {}, [{} for _ in POSE]
        self.modes, self.asked = [], set()
        self.step(5)

    def step(self, cycles=1):
        for _ in range(cycles):
            now = self.now = self.now + CONFIG.period
            status, belt = CellStatus(now, **self.cell), BeltState(now, 0.0, 0.0, **self.belt)
            command = self.controller.command(now, [0.002] * 4, status, belt, {})
            self.asked |= {(axis, each.mode) for axis, each in enumerate(command.axes)}
            axes = (
                AxisReading(now, place, running=True, homed=True, command_time=now)._replace(**own)
                for place, own in zip(POSE, self.drives, strict=True)
            )
            self.state = self.controller.observe(now, ArmReading(tuple(axes), now))
            self.modes += [self.state.mode.value] * (self.modes[-1:] != [self.state.mode.value])

    def follow_a_plan(self):
        self.cell = {"state": State.SORTING, "epoch": 1}
        self.step()
        still = ArmPlan(*(Profile.still(self.now, place) for place in POSE))
        self.controller.on_plan(Plan(1, 1, self.now, self.now, 0.0, 0.0, 0.0, (still,)))
        self.step(2)
        assert self.modes == ["idle", "homing", "following"]
        self.modes, self.asked = [], set()
        return self

    def reset(self, *codes):
        alarms = tuple(replace(a, acknowledged=a.code in codes) for a in self.state.alarms)
        self.cell |= {"state": State.FAULT, "fault": self.state.fault, "alarms": alarms}
        self.cell["resets"] = self.state.resets + 1
        self.step(5)


def test_nothing_is_commanded_until_the_cell_asks():
    rig = Rig()
    rig.controller.on_plan(Plan(0, 1, rig.now, rig.now, 0, 0, 0, (ArmPlan(*[None] * 4),)))
    rig.step(5)
    assert rig.modes == ["idle"] and {mode for _, mode in rig.asked} == {DriveMode.WATCH}


@pytest.mark.parametrize(("belt", "lifts"), [({}, True), ({"emergency_stop": True}, False)])
def test_the_cells_fault_lifts_the_tool_unless_the_emergency_stop_is_pressed(belt, lifts):
    rig = Rig().follow_a_plan()
    rig.drives[2] = {"position": 0.28}
    rig.step()
    rig.cell |= {"state": State.FAULT, "fault": Fault("air")}
    rig.belt = belt
    rig.step(100)
    assert ("lifting" in rig.modes, rig.modes[-1]) == (lifts, "idle")


def test_each_alarm_is_kept_and_a_reset_clears_only_those_acknowledged():
    rig = Rig().follow_a_plan()
    rig.belt = {"air_ok": False}
    rig.step(30)
    rig.belt, rig.drives[1] = {}, {"alarm": 0x30, "running": False}
    rig.step(30)
    assert [(a.code, a.active) for a in rig.state.alarms] == [("air", False), ("drive-alarm", True)]
    rig.asked = set()
    rig.reset("air")
    assert [alarm.code for alarm in rig.state.alarms] == ["drive-alarm"] and rig.state.resets == 1
    assert {mode for _, mode in rig.asked} == {DriveMode.WATCH}
    rig.reset("drive-alarm")
    assert {each for each in rig.asked if each[1] is not DriveMode.WATCH} == {(1, DriveMode.RESET)}
    rig.drives[1] = {}
    rig.step(3)
    assert (rig.state.alarms, rig.state.resets, rig.state.mode) == ((), 2, ArmMode.IDLE)


@pytest.mark.parametrize(
    ("lost_cycles", "code"), [(0, "following-error"), (3, "commands-interrupted")]
)
def test_an_axis_that_went_without_commands_is_not_called_jammed(lost_cycles, code):
    rig = Rig().follow_a_plan()
    rig.drives[X] = {"time": rig.now, "command_time": rig.now}
    rig.step(lost_cycles)
    rig.drives[X] = {"position": POSE[X] + 0.5}
    rig.step()
    assert rig.state.fault.code == code and ("jam" in rig.state.fault.remedy) == (not lost_cycles)


@pytest.mark.parametrize(
    ("own", "other", "alarms"), [(0, 0, 0), (0.1, 0.1, 0), (1, 0, 1), (0, 1, 1)]
)
def test_the_distance_monitor_counts_both_arms_loads(own, other, alarms):
    config = solid_config()
    x = AxisLoop(config.control.x, axis_limits(config)[X], config.drives)
    x.expected_position, x.stop_point = 3.0, 3.05
    neighbour = AxisState(position=3.2 + config.arms.width)
    own, other = ((config.arms.width / 2 + 0.2) * share for share in (own, other))
    others = {1: ArmState(0.0, 1, neighbour, load_radius=other)}
    monitors = Monitors(config, 0, Interruptions(config))
    assert len(list(monitors.distance(0.0, CellStatus(0.0), others, x, own))) == alarms
