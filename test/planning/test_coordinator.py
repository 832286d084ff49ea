import math
import random
from dataclasses import replace

import numpy as np
import pytest
from planning.parked_cell import SORTING, ParkedCell, lump_at

from gangue_sorting.model.profile import Profile
from gangue_sorting.model.status import State
from gangue_sorting.model.values import BeltState
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning.braking import Braking
from gangue_sorting.planning.rules import broken_rule
from gangue_sorting.runs.rules import violations


def test_a_pick_meets_its_lump_at_belt_speed_and_ends_at_rest():
    cell, lump = ParkedCell(), lump_at(2.2, y=0.6, angle=1.0)
    arm = cell.propose(cell.pick(0, lump, 1.5))[0].arms[0]
    for time in (1.5, 1.6):
        assert arm.x.at(time) == pytest.approx((2.2 + 0.7 * time, 0.7))
        assert [axis.at(time)[0] for axis in (arm.y, arm.z, arm.yaw)] == pytest.approx([0.6, 0, 1])
    assert (arm.y.final, arm.z.final, arm.x.velocities[-1]) == pytest.approx((0.95, 0.3, 0))


def test_idle_arms_move_out_of_the_way():
    cell = ParkedCell([3.0, 3.3, 3.6])
    plan, verdict = cell.propose(cell.pick(0, lump_at(3.0), 2.0))
    assert verdict.refused == ()
    assert plan.arms[2].x.at(2.0)[0] >= 4.4 + 0.4


@pytest.mark.parametrize(
    "change",
    [
        {"arm": 2},
        {"grasp_time": 0.2},
        {"grasp_time": 6.0},
        {"grasp_time": math.nan},
        {"strip_y": 0.4},
        {"lump": lump_at(2.2, mass=31)},
        {"lump": lump_at(2.2, y=0.9)},
        {"lump": replace(lump_at(2.2), position=math.nan)},
    ],
)
def test_an_impossible_pick_moves_nothing(change):
    cell = ParkedCell()
    plan, verdict = cell.propose(replace(cell.pick(0, lump_at(2.2), 1.5), **change))
    assert plan is None and len(verdict.refused) == 1


def test_arms_are_never_asked_to_cross():
    cell = ParkedCell()
    plan, _ = cell.propose(cell.pick(0, lump_at(3.0), 2.0), cell.pick(1, lump_at(2.5), 2.01))
    assert [pick.arm for pick in plan.picks] == [0]


def test_nothing_is_committed_unless_the_cell_is_sorting():
    cell = ParkedCell()
    stopping = replace(SORTING, state=State.STOPPING)
    assert cell.propose(cell.pick(0, lump_at(2.2), 1.5), status=stopping)[0] is None


def test_a_plan_finished_too_late_to_reach_the_arms_is_discarded():
    times = iter([-1.0, 0.0])
    cell = ParkedCell(clock=lambda: next(times, 0.07))
    assert cell.propose(cell.pick(0, lump_at(2.2), 1.5))[0] is None
    assert cell.coordinator.plan.picks == ()


def test_a_pick_that_a_faster_belt_would_carry_off_the_rail_is_dropped():
    cell = ParkedCell()
    assert cell.propose(cell.pick(1, lump_at(3.5), 2.5))[0].picks
    plan = cell.coordinator.step(0.5, BeltState(0.5, 0.4, 1.0), SORTING, [])
    assert plan.picks == () and min(plan.arms[1].z.positions) == 0.3


@pytest.mark.parametrize("seed", range(6))
def test_no_proposal_however_wild_breaks_a_rule(seed):
    rng, count = random.Random(seed), 2 + seed % 3
    cell = ParkedCell([2.5 + arm for arm in range(count)])
    rows, taken = [], set()
    for step in range(2500):
        now, plan = step / 100, cell.coordinator.plan
        if step % 10 == 0 and step < 2000:
            ahead = rng.uniform(0.3, 3)
            lump = lump_at(rng.uniform(1.9, 6.1) - 0.7 * (now + ahead), rng.uniform(0, 0.8))
            cell.propose(cell.pick(rng.randrange(count), lump, now + ahead), now=now)
            taken |= {pick.lump.id for pick in plan.picks}
        for number, arm in enumerate(plan.arms, start=1):
            # A plan starts a commit time after it is made, and holds until the next one starts.
            pose = [axis.at(now + 0.08)[0] for axis in (arm.x, arm.y, arm.z, arm.yaw)]
            rows.append((now, 0.7 * now, number, *pose, 0))
    assert violations(cell.config, rows) == {}
    assert len(taken) >= 8


def line(start, end, seconds):
    return Profile(
        (0, seconds / 2, seconds),
        (start, (start + end) / 2, end),
        (0, 2 * (end - start) / seconds, 0),
    )


@pytest.mark.parametrize(
    ("arm", "change", "rule"),
    [
        (0, {"x": line(3.0, 3.5, 1.0)}, ""),
        (0, {"x": line(3.0, 3.5, 0.6)}, "arm 1 x limits"),
        (0, {"x": line(3.0, 1.9, 3.0)}, "arm 1 x workspace"),
        (0, {"x": line(3.1, 3.5, 1.0)}, "arm 1 continuity"),
        (0, {"x": line(3.0, 4.9, 4.0)}, "gap"),
        (1, {"z": line(0.3, 0.1, 1.0)}, "arm 2 ploughing"),
    ],
)
def test_the_final_check_names_each_broken_rule(arm, change, rule):
    cell = ParkedCell()
    assert check(cell, {arm: change}, Braking(4.0, 0.108)) == rule


def test_the_final_check_refuses_arms_that_keep_the_gap_but_could_not_brake():
    cell = ParkedCell([3.0, 3.25])
    together = {0: {"x": line(3.0, 4.0, 1.1)}, 1: {"x": line(3.25, 4.25, 1.1)}}
    assert check(cell, together, Braking(4.0, 0.108)) == "braking"
    assert check(cell, together, Braking(4.0, 0.02)) == ""


def check(cell, changes, braking):
    parked = cell.coordinator.plan
    arms = tuple(replace(arm, **changes.get(index, {})) for index, arm in enumerate(parked.arms))
    plan = replace(parked, start_time=0.0, end_time=4.0, arms=arms)
    past = [lambda times, arm=arm: arm.x.sample(np.asarray(times)) for arm in parked.arms]
    segment = rail_segments(cell.config)[0]
    return broken_rule(cell.config, cell.timing, braking, segment, plan, past)
