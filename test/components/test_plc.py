"""PackML through the registers, on a stepped cell."""

import re

import pytest
from components.packml_standard import LEGAL
from package.checkout import ROOT
from sim.bench_run import Bench, config_with, lump

from gangue_sorting.control.cell.packml import Command, PackState
from gangue_sorting.control.faults import NUMBERS

RESULT = 4


class Plant(Bench):
    def __init__(self, auto_resume=False, **plc):
        stream = [lump(1.5 * n, mass=3.0 if n % 2 else 50.0) for n in range(40)]
        config = config_with(plc={"tcp_port": 5020, **plc}, safety={"auto_resume": auto_resume})
        super().__init__(config, stream, autostart=False)
        self.scan, self.passed = lambda: None, []
        self.wait(2)

    def step(self, seconds=None):
        self.scan()
        super().step(seconds)
        if self.passed[-1:] != [state := self.plc.inputs()[0]]:
            assert not self.passed or state in LEGAL[self.passed[-1]], [*self.passed, state]
            self.passed.append(state)

    def give(self, command, then):
        self.passed = self.passed[-1:]
        assert self.plc.write(0, command)
        self.until(lambda: self.passed[-1] == then)
        return self.passed

    def start(self):
        self.give(Command.RESET, 4)
        self.give(Command.START, 6)
        self.wait(5)
        return self


def test_the_commands_lead_through_the_packml_states():
    plant = Plant()
    assert plant.give(Command.RESET, 4) == [2, 15, 4]
    assert plant.give(Command.STOP, 2) == [4, 7, 2]
    plant.start()
    assert plant.give(Command.STOP, 2) == [6, 7, 2]
    plant.start().until(lambda: plant.status.moving and plant.world.arms[0].holding)
    assert plant.give(Command.ABORT, 9) == [6, 8, 9]
    assert plant.plc.inputs()[1] == NUMBERS["aborted"]
    assert plant.give(Command.CLEAR, 2) == [9, 1, 2]
    assert plant.broken_rules(faults=True) == {}


def test_aborted_is_not_shown_before_standing_arms_have_heard_of_the_fault():
    plant = Plant().start()
    plant.until(lambda: not plant.status.moving)
    passed = plant.give(Command.ABORT, 9)
    plant.wait(2)
    assert passed == [6, 8, 9]


def test_a_driver_that_freezes_on_the_move_does_not_keep_the_cell_aborting():
    plant = Plant().start()
    plant.until(lambda: plant.world.arms[0].holding)
    plant.stall(5.0, "arm_1")
    plant.wait(3)
    assert plant.passed[-3:] == [6, 8, 9]
    assert not plant.moving


def test_a_command_out_of_turn_is_refused_and_an_unknown_one_is_not_taken():
    plant = Plant()
    assert plant.plc.write(0, Command.START) and not plant.plc.write(0, 10)
    plant.wait(1)
    assert (plant.passed, plant.plc.inputs()[RESULT], plant.plc.holding[0]) == ([2], 2, 2)


def test_a_start_written_every_scan_never_restarts_the_cell():
    plant = Plant().start()
    plant.scan = lambda: plant.plc.write(0, Command.START)
    plant.inject("lost-air")
    plant.wait(2.5)
    plant.restart("plc")
    plant.wait(2)
    plant.ask("reset")
    plant.ask("home")
    plant.wait(8)
    assert plant.passed[-1] == PackState.IDLE


def test_a_reset_written_every_scan_moves_nothing_again_even_through_a_new_node():
    plant = Plant()
    plant.plc.write(0, 0)
    plant.scan = lambda: plant.plc.write(0, Command.RESET)
    plant.until(lambda: plant.passed[-1] == 4)
    plant.restart("plc")
    plant.wait(2)
    plant.ask("reset")
    plant.wait(3)
    assert plant.passed[-1] == PackState.STOPPED


def test_a_clear_may_be_given_again_but_not_by_repeating_it_every_scan():
    plant = Plant().start()
    plant.inject("drive-alarm", arm=1)
    plant.inject("lost-air")
    plant.until(lambda: plant.passed[-1] == 9)
    plant.scan = lambda: plant.plc.write(0, Command.CLEAR)
    plant.wait(5)
    assert (plant.passed[-1], plant.plc.inputs()[RESULT]) == (9, 2)
    plant.scan = lambda: None
    plant.wait(2.1)
    plant.give(Command.CLEAR, 2)


def test_the_registers_name_the_fault_and_count_the_rock():
    plant = Plant().start()
    plant.wait(30)
    plant.inject("drive-alarm", arm=1)
    plant.wait(1.5)
    words, summary = plant.plc.inputs(), plant.seen.summary()
    assert words[18] << 16 | words[19] == sum(
        {1 << NUMBERS[a.code] - 1 for a in plant.status.alarms}
    )
    assert words[1:4] == [NUMBERS["drive-alarm"], 2, 0b11]
    totals = [summary[key] for key in ("sorted", "missed", "sorted_mass_kg", "missed_mass_kg")]
    assert words[11:18:2] == pytest.approx(totals, abs=0.5) and min(totals) > 5
    assert words[6] == pytest.approx(60 * sum(totals[2:]) / summary["duration_s"], rel=0.05)
    assert words[8] == pytest.approx(10 * summary["sorting_rate_percent"], abs=1)


def test_the_cell_runs_only_while_the_heartbeat_does():
    plant = Plant(heartbeat_timeout=0.5)
    assert plant.supervisor.request("start") == (False, "the PLC's heartbeat is not running")
    plant.scan = lambda: plant.plc.write(1, int(10 * plant.now))
    plant.wait(0.3)
    plant.start()
    plant.scan = lambda: plant.plc.write(1, 7)
    plant.wait(2)
    assert (plant.passed[-1], plant.status.fault.code, plant.moving) == (9, "plc-silent", False)


@pytest.mark.parametrize(
    ("halt", "go_on", "halting", "going_on"),
    [
        (Command.HOLD, Command.UNHOLD, [6, 10, 11], [11, 12, 6]),
        (Command.SUSPEND, Command.UNSUSPEND, [6, 13, 5], [5, 14, 6]),
    ],
)
def test_hold_and_suspend_finish_the_picks_and_go_on_with_no_homing(halt, go_on, halting, going_on):
    plant = Plant().start()
    plant.until(lambda: plant.world.arms[0].holding)
    assert plant.give(halt, halting[-1]) == halting
    assert not plant.moving and not any(arm.holding for arm in plant.world.arms)
    plant.wait(3)
    done = len(plant.sorted_by)
    assert plant.give(go_on, 6) == going_on
    plant.until(lambda: len(plant.sorted_by) > done)
    assert plant.status.epoch == 1 and plant.broken_rules() == {}


@pytest.mark.parametrize("node", [None, "vision", "supervisor"])
def test_a_pause_is_suspended_from_its_start(node):
    plant = Plant(auto_resume=True).start()
    plant.passed = [6]
    plant.stall(1.5, node)
    plant.wait(5)
    assert plant.passed == [6, 13, 5, 14, 6]


def test_a_hold_during_a_pause_keeps_the_cell_standing():
    plant = Plant(auto_resume=True).start()
    plant.stall(0.4)
    plant.until(lambda: plant.passed[-1] == 13)
    assert plant.give(Command.HOLD, 11) == [13, 5, 10, 11]
    plant.wait(4)
    assert plant.passed[-1] == 11 and not plant.moving
    assert plant.give(Command.UNHOLD, 6) == [11, 12, 6]


@pytest.mark.parametrize("scan_time", [0.02, 1.5])
def test_a_reset_that_is_held_through_a_restart_of_the_stack_does_nothing(scan_time):
    plant = Plant()
    for _ in range(round(6 / scan_time)):
        plant.plc.write(0, Command.RESET)
        plant.step(scan_time)
    plant.wait(3)
    assert (plant.passed, plant.plc.inputs()[RESULT]) == ([2], 2)
    assert not any(motor.enabled for arm in plant.world.arms for motor in arm.motors)
    plant.plc.write(0, 0)
    assert plant.give(Command.RESET, 4) == [2, 15, 4]


def test_the_manual_has_each_faults_number():
    rows = re.findall(r"^\| (\d+) \| `([\w-]+)`", (ROOT / "docs/faults.md").read_text(), re.M)
    assert {code: int(number) for number, code in rows} == NUMBERS
