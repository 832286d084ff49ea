import numpy as np
import pytest
from planning.parked_cell import ParkedCell, lump_at

from gangue_sorting.planning.strategies.benefit import screened, task_for
from gangue_sorting.planning.strategies.conflicts import (
    Conflict,
    Course,
    classify,
    upstream_gives_way,
)
from gangue_sorting.planning.strategies.paper import Fifo, Hungarian, retime


def course(*x, heading=0.0, time=1.0, busy=False):
    return Course(np.array(x, dtype=float), heading, time, busy)


@pytest.mark.parametrize(
    ("nearest", "conflict"),
    [
        (3.25, Conflict.NONE),
        (3.15, Conflict.TRAJECTORY),
        (3, Conflict.TRAJECTORY),
        (2.9, Conflict.TASK),
    ],
)
def test_the_least_distance_at_a_time_node_sets_the_kind_of_conflict(nearest, conflict):
    assert classify(course(3, 3, 3), course(4, nearest, 4), gap=0.2) is conflict


def test_an_arm_that_is_free_to_move_away_is_no_conflict():
    assert classify(course(3, np.nan), course(4, 2), gap=0.2) is Conflict.NONE


def test_both_going_upstream_the_downstream_arm_gives_up():
    assert not upstream_gives_way(course(heading=-1, time=9), course(heading=-1, time=1))


def test_both_going_downstream_the_upstream_arm_gives_up():
    assert upstream_gives_way(course(heading=1, time=1), course(heading=1, time=9))


@pytest.mark.parametrize(("up", "down", "gives"), [(2, 1, True), (1, 2, False), (1, 1, True)])
def test_head_on_the_longer_task_is_given_up(up, down, gives):
    assert upstream_gives_way(course(heading=1, time=up), course(heading=-1, time=down)) is gives


def test_an_idle_arm_gives_way_to_a_busy_one():
    assert upstream_gives_way(course(heading=-1), course(heading=-1, busy=True))
    assert not upstream_gives_way(course(heading=1, busy=True), course(heading=1))


def test_screening_starts_b_upstream_of_the_area():
    state = ParkedCell(planning={"screening_distance": 0.5}).state([lump_at(1.2), lump_at(1.6)])
    assert screened(state) == [lump_at(1.6)]


def test_a_lump_whose_grasp_point_is_past_the_area_is_no_task():
    state = ParkedCell().state([])
    assert task_for(state, 1, lump_at(4.5))
    assert task_for(state, 1, lump_at(5.4)) is None


def test_the_benefit_is_mass_over_the_time_to_let_go():
    cell = ParkedCell()
    task = task_for(cell.state([]), 0, lump_at(2.5, mass=6.0))
    plan, _ = cell.propose(task.pick)
    assert task.benefit == pytest.approx(6.0 / (plan.picks[0].release_time + 0.1 - 0.1))


def choice(strategy, cell, lumps):
    picks = strategy(cell.config, cell.timing).choose(cell.state(lumps)).picks
    return {pick.arm: pick.lump for pick in picks}


def test_a_heavy_lump_goes_before_a_near_one_unless_first_come_is_first_picked():
    cell, light, heavy = ParkedCell([3.0]), lump_at(2.8, mass=1), lump_at(2.0, mass=9)
    assert choice(Hungarian, cell, [light, heavy]) == {0: heavy}
    assert choice(Fifo, cell, [light, heavy]) == {0: light}


def test_an_arm_in_a_task_conflict_takes_its_next_priority():
    cell = ParkedCell([3.0, 4.2])
    cell.propose(cell.pick(0, lump_at(2.6), 1.0))
    behind_the_busy_arm, free = lump_at(1.8, mass=20), lump_at(3.8, mass=1)
    assert choice(Hungarian, cell, [behind_the_busy_arm, free]) == {1: free}


def test_a_trajectory_conflict_is_retimed_so_that_both_lumps_are_taken():
    cell = ParkedCell([3.0, 3.4])
    state = cell.state([])
    tasks = [
        task_for(state, 0, lump_at(2.7, y=0.3)),
        task_for(state, 1, lump_at(2.8, y=0.6)),
    ]
    assert abs(tasks[0].tracking.start - tasks[1].tracking.start) < cell.timing.tracking_time
    first, second = retime(state, tasks).values()
    assert second.tracking.start > first.tracking.start + cell.timing.tracking_time
    assert cell.propose(first.pick, second.pick)[1].refused == ()
