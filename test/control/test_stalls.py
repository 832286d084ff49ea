"""Stalls of the computer: ridden through, paused for, or a fault."""

import math
import re

import pytest
from sim.bench_run import block, config_with, lump, solid_config, unattended

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.model.geometry import X, Y, Z
from gangue_sorting.model.status import State

RESUME = {"auto_resume": True}
ONE_FAULT, ONE_PAUSE = {"faults": 1, "pauses": 0}, {"faults": 0, "pauses": 1}


def descending(config=None, **safety):
    bench = unattended(config or config_with(safety=safety), [lump(0.0), lump(5.0), lump(30.0)])
    bench.until(lambda: bench.pose(0)[Z] < 0.28, 10.0)
    return bench


def stall_through(bench, seconds, node=None):
    bench.stall(seconds, node)
    bench.wait(seconds + 0.1)


@pytest.mark.parametrize("after", [0.001, 0.147, 0.312, 0.578, 0.904, 1.215])
@pytest.mark.parametrize("overlays", [[], ["kinco.yaml"]], ids=["lifetime", "relay"])
def test_a_stall_of_half_the_reaction_time_stops_nothing(after, overlays):
    bench = descending(load_config([share_dir() / "config" / name for name in overlays]))
    bench.step(after)
    bench.stall(bench.config.arms.reaction_time / 2)
    bench.wait(1.7)
    assert bench.seen.faults == [] and bench.status.state is State.SORTING
    assert bench.broken_rules(faults=True) == {}


@pytest.mark.parametrize("reaction_time", [0.2, 0.8])
@pytest.mark.parametrize("make", [config_with, solid_config])
def test_the_release_waits_for_a_y_that_a_stall_made_late(make, reaction_time):
    bench = unattended(make(arms={"reaction_time": reaction_time}), [block(0.0), block(30.0)])
    bench.until(lambda: bench.world.arms[0].holding)
    bench.wait(0.3)
    bench.stall(reaction_time / 2)
    bench.wait(3.0)
    assert (bench.seen.faults, bench.sorted_by) == ([], [0])


@pytest.mark.parametrize("reaction_time", [0.2, 0.6])
def test_under_load_a_late_lump_reaches_the_chute_and_is_not_taken_down_again(reaction_time):
    config = solid_config(arms={"count": 1, "reaction_time": reaction_time})
    bench = unattended(config, [block(0.4 * n, 0.1 + 0.15 * (n % 5)) for n in range(80)])
    arm = bench.world.arms[0]
    for after in (0.1, 0.2, 0.3, 0.4):
        bench.until(lambda: arm.holding)
        bench.wait(after)
        bench.stall(reaction_time / 2)
        highest = 0.0
        while arm.holding and not bench.status.fault:
            highest = max(highest, bench.pose(0)[Z])
            assert bench.pose(0)[Z] > highest - 0.03
            bench.step()
        assert bench.seen.faults == []
    bench.wait(1.0)
    assert len(bench.sorted_by) >= 4


@pytest.mark.parametrize(
    ("node", "seconds"),
    [
        (None, 0.15),
        (None, 1.0),
        ("arm_1", 0.3),
        ("arm_2", 0.3),
        ("belt", 0.4),
        *((node, 1.0) for node in ("supervisor", "vision", "allocator", "coordinator")),
    ],
)
def test_a_longer_stall_is_a_fault_that_gives_its_length(node, seconds):
    bench = descending()
    stall_through(bench, seconds, node)
    bench.wait(1.5)
    found = bench.status.fault
    assert (bench.status.state, found.code) == (State.FAULT, "host-stall")
    length, name = re.match(r"a stall of about (\d+) ms, measured by (\w+)", found.cause).groups()
    assert int(length) == pytest.approx(1000 * seconds, abs=35) and node in (None, name)
    assert bench.stops == ONE_FAULT and bench.broken_rules(faults=True) == {}


@pytest.mark.parametrize("holding", [False, True])
@pytest.mark.parametrize("seconds", [0.15, 2.0, 5.0])
def test_with_auto_resume_it_is_a_pause_and_sorting_is_back_within_3_s(seconds, holding):
    bench = descending(**RESUME)
    bench.until(lambda: bench.world.arms[0].holding == holding)
    stall_through(bench, seconds)
    assert bench.status.state is State.PAUSED
    bench.until_state(State.SORTING, 2.9)
    assert bench.sorted_by == [0] * holding
    bench.until(lambda: len(bench.sorted_by) > holding, 15.0)
    assert bench.stops == ONE_PAUSE and bench.broken_rules(faults=True) == {}


@pytest.mark.parametrize(
    ("kind", "axis", "code"),
    [
        ("emergency-stop", X, "emergency-stop"),
        ("drive-alarm", Y, "drive-alarm"),
        ("lost-air", X, "air"),
    ],
)
def test_nothing_resumes_after_another_fault_during_the_stall(kind, axis, code):
    bench = descending(**RESUME)
    bench.stall(0.4)
    bench.wait(0.03)
    bench.inject(kind, 0, axis)
    bench.wait(5.0)
    assert (bench.status.state, bench.status.fault.code) == (State.FAULT, code)
    assert bench.stops == ONE_FAULT and not bench.moving


@pytest.mark.parametrize(("after", "stall"), [(0.08, 0.05), (0.15, 0.4)])
def test_a_jam_is_not_taken_for_a_stall(after, stall):
    bench = descending(**RESUME)
    bench.inject("jammed-axis", 0, X)
    bench.wait(after)
    bench.stall(stall)
    bench.wait(5.0)
    assert (bench.status.state, bench.states[0].fault.code) == (State.FAULT, "following-error")
    assert bench.stops == ONE_FAULT


@pytest.mark.parametrize("node", ["vision", "arm_2"])
def test_a_node_that_stays_frozen_after_a_stall_of_all_is_one_pause(node):
    bench = descending(max_pauses=1, **RESUME)
    bench.stall(0.4)
    stall_through(bench, 2.0, node)
    bench.until_state(State.SORTING, 2.9)
    assert bench.stops == ONE_PAUSE


@pytest.mark.parametrize(("first", "second"), [(0.17, 1.2), (1.5, 1.0)])
def test_two_stalls_in_quick_succession_are_one_pause(first, second):
    bench = descending(**RESUME)
    bench.stall(first)
    bench.wait(first + 0.02)
    stall_through(bench, second)
    bench.until_state(State.SORTING, 2.9)
    assert bench.stops == ONE_PAUSE


@pytest.mark.parametrize("stalls", [(0.3, 10.2), (0.3, 6.0, 6.0), (7.0, 7.0)])
def test_a_pause_that_further_stalls_draw_out_beyond_10_s_is_a_fault(stalls):
    bench = descending(**RESUME)
    for seconds in stalls:
        stall_through(bench, seconds)
    bench.wait(3.0)
    assert bench.status.state is State.FAULT and "over 10 s" in bench.status.fault.cause


def test_a_node_that_freezes_for_long_during_a_pause_is_a_fault():
    bench = descending(**RESUME)
    bench.stall(1.0, "belt")
    bench.wait(0.6)
    stall_through(bench, 11.0, "vision")
    bench.wait(3.0)
    assert bench.status.state is State.FAULT and "measured by vision" in bench.status.fault.cause


def test_one_pause_too_many_is_a_fault():
    bench = descending(max_pauses=2, **RESUME)
    for _ in range(2):
        stall_through(bench, 0.3)
        bench.until_state(State.SORTING, 3.0)
    stall_through(bench, 0.3)
    bench.wait(2.0)
    assert bench.status.state is State.FAULT and "safety.max_pauses" in bench.status.fault.cause
    assert bench.stops == {"faults": 1, "pauses": 2}


def test_a_stall_of_over_10_s_is_a_fault():
    bench = descending(**RESUME)
    stall_through(bench, 10.2)
    bench.wait(2.0)
    assert bench.status.state is State.FAULT and "over 10 s" in bench.status.fault.cause


@pytest.mark.parametrize("after", [0.0, 0.5, 1.0])
def test_a_stop_during_a_pause_keeps_the_cell_from_sorting(after):
    bench = descending(**RESUME)
    stall_through(bench, 0.3)
    bench.wait(after)
    assert bench.status.state is State.PAUSED
    bench.ask("stop")
    bench.wait(3.0)
    assert bench.status.state is State.IDLE and not bench.moving


@pytest.mark.parametrize("node", ["supervisor", "arm_1", None])
def test_a_cable_fault_just_after_a_harmless_stall_is_a_fault_by_its_own_name(node):
    bench = descending(**RESUME)
    bench.stall(0.045, node)
    bench.step(0.06)
    bench.inject("silent-drive", 0, X)
    states = set()
    for _ in range(200):
        bench.step()
        states.add(bench.status.state)
    assert State.PAUSED not in states and bench.stops == ONE_FAULT
    assert {each.code for each in bench.seen.faults} == {"drive-silent"}


@pytest.mark.parametrize("make", [config_with, solid_config])
def test_whenever_a_short_stall_strikes_a_lone_pick_is_finished(make):
    """But for the one of eleven whose tool can no longer stay above the coal while x is late."""
    config = make(arms={"count": 1})
    bench = unattended(config, [block(3.5 * n, 0.2 + 0.2 * (n % 3)) for n in range(11)])
    coordinator, done = bench.coordinator.coordinator, -1.0

    def coming():
        return [pick for pick in coordinator.plan.picks if pick.grasp_time > max(done, bench.now)]

    for before in (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.15, 0.07, 0.04, 0.02):
        bench.until(coming, 10.0)
        done = coming()[0].grasp_time
        bench.step(max(done - before - bench.now, 0.001))
        bench.stall(0.05)
        bench.wait(2.0)
    summary = bench.sort_all()
    assert summary["sorted"] >= 10 and not summary.get("crashes") and not bench.seen.faults


def test_a_skipped_pick_is_not_planned_anew_while_its_tool_is_among_the_coal():
    config = solid_config(arms={"count": 1})
    bench = unattended(config, [block(0.8 * n, 0.15 + 0.2 * (n % 3)) for n in range(60)])
    z = bench.motor(0, Z)
    for height in (0.37, 0.35, 0.33, 0.31, 0.29, 0.27):
        bench.until(lambda: z.position > 0.39)
        bench.until(lambda height=height: z.position < height)
        bench.stall(0.05)
        for _ in range(50):
            bench.step()
            assert not bench.states[0].retry_from or z.position > config.gripper.clear_height
    skips = sum(event.outcome.value == "abandoned" for event in bench.seen.events)
    assert skips and not bench.seen.summary()["crashes"]


def test_a_run_that_ends_while_a_node_is_still_silent_ends_in_a_fault():
    bench = descending(**RESUME)
    bench.stall(math.inf, "vision")
    bench.wait(2.0)
    assert bench.status.state is State.PAUSED
    assert "vision: not heard" in bench.close()["last_fault"] and bench.stops == ONE_FAULT
