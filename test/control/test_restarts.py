"""A node dies under load, and a new one takes its place."""

import math

import pytest
from sim.bench_run import config_with, lump, unattended

from gangue_sorting.model.geometry import Z
from gangue_sorting.model.status import State

NODES = ("vision", "belt", "allocator", "coordinator", "supervisor", "arm_1")


def at_work(auto_resume, **sections):
    config = config_with(safety={"auto_resume": auto_resume}, **sections)
    bench = unattended(config, [lump(0.8 * n, 0.15 + 0.1 * (n % 6)) for n in range(60)])
    bench.until(lambda: bench.sorted_by and bench.world.arms[0].holding)
    return bench


def replace(bench, node, down=2.0):
    bench.stall(math.inf, node)
    bench.wait(down)
    bench.restart(node)
    bench.supervisor.operator = None


def sorts_again(bench):
    before = len(bench.sorted_by)
    bench.until(lambda: len(bench.sorted_by) >= before + 3, 25)
    assert bench.broken_rules(faults=True) == {}
    assert [fate for fate in bench.seen.fates if fate.outcome == "dropped"] == []


@pytest.mark.parametrize("node", NODES)
@pytest.mark.parametrize("down", [0.0, 2.0])
def test_the_cell_stands_until_it_is_reset(node, down):
    bench = at_work(auto_resume=False)
    replace(bench, node, down)
    bench.wait(4)
    assert (bench.status.state, bench.moving) == (State.FAULT, False)
    assert (bench.status.fault.code, bench.stops["faults"]) == ("node-restarted", 1)
    assert str(bench.status.fault).startswith(f"{node.replace('_', ' ')}: it ended, and runs again")
    bench.ask("reset")
    bench.ask("start")
    sorts_again(bench)


@pytest.mark.parametrize("node", NODES)
def test_with_auto_resume_it_is_a_pause(node):
    bench = at_work(auto_resume=True)
    replace(bench, node)
    sorts_again(bench)
    assert bench.stops == {"faults": 0, "pauses": 1}


@pytest.mark.parametrize("node", ["supervisor", "arm_1"])
@pytest.mark.parametrize("first", [True, False])
def test_a_restart_never_undoes_an_emergency_stop(node, first):
    bench = at_work(auto_resume=True)
    if not first:
        bench.stall(math.inf, node)
    bench.inject("emergency-stop")
    bench.wait(2.5)
    replace(bench, node, 0.5)
    bench.wait(6)
    assert (bench.status.state, bench.moving) == (State.FAULT, False)


def test_a_long_absence_is_not_resumed_from():
    bench = at_work(auto_resume=True)
    replace(bench, "supervisor", 12.0)
    bench.wait(5)
    assert bench.status.state is State.FAULT and "too long" in bench.status.fault.cause


def test_a_new_supervisor_keeps_a_stopped_cell_stopped_and_an_arm_out_of_service():
    bench = at_work(auto_resume=True)
    bench.ask("stop")
    bench.until_state(State.READY)
    assert bench.supervisor.request("out", 2)[0]
    bench.until(lambda: bench.status.out_of_service and bench.status.state is State.READY)
    replace(bench, "supervisor")
    bench.wait(8)
    assert bench.status.state is State.READY
    assert [block.arm for block in bench.status.out_of_service] == [1]


def test_a_new_driver_clears_no_alarm_unasked():
    bench = at_work(auto_resume=False)
    bench.inject("lost-air")
    bench.wait(2.5)
    bench.ask("reset")
    bench.until_state(State.IDLE)
    bench.inject("drive-alarm", axis=Z)
    replace(bench, "arm_1")
    bench.wait(6)
    assert bench.states[0].fault.code == "drive-alarm"


def test_a_reset_waits_until_the_other_nodes_have_found_the_new_one():
    bench = at_work(auto_resume=False)
    replace(bench, "belt")
    bench.until(lambda: bench.status.fault.code == "node-restarted")
    assert "still finding the new belt" in bench.supervisor.request("reset")[1]
    bench.wait(1.1)
    bench.ask("reset")


@pytest.mark.parametrize("node", ["belt", "arm_1", "vision"])
def test_a_stall_at_the_moment_of_a_death_does_not_hide_the_restart(node):
    bench = at_work(auto_resume=True)
    bench.stall(0.4)
    replace(bench, node, 3.0)
    sorts_again(bench)
    assert bench.stops == {"faults": 0, "pauses": 1}


def test_a_second_restart_is_not_blamed_on_the_first():
    bench = at_work(False, arms={"reaction_time": 1.0})
    replace(bench, "belt")
    bench.wait(1.2)
    bench.ask("reset")
    bench.until_state(State.IDLE)
    replace(bench, "allocator", 1.0)
    bench.wait(1.0)
    assert (bench.status.fault.code, bench.status.fault.source) == ("node-restarted", "allocator")


def test_a_new_supervisor_takes_no_reset_until_it_can_take_a_start():
    bench = at_work(auto_resume=False)
    replace(bench, "supervisor")
    bench.until(lambda: bench.supervisor.request("reset")[0], 5)
    bench.ask("start")
    sorts_again(bench)
    assert bench.stops["faults"] == 1
