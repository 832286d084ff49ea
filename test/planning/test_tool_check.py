"""Whatever a strategy does to a grasp, the coordinator commits nothing that would hit something."""

from dataclasses import replace

import numpy as np
import pytest
from planning.mapped_belt import CONFIG, body, map_of, rounded, strip_of
from planning.parked_cell import SORTING, ParkedCell
from planning.test_grasp import grasps_on, planned

from gangue_sorting.model.height_map import DISTURBED
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.values import LumpList, NoGrasp
from gangue_sorting.planning.scene import Scene

X = 2.0
ROCK = body(1, X, 0.4, height=0.1)
COAL = [body(-1, X + 0.19, 0.4, height=0.15), body(-2, X, 0.65, width=0.1, height=0.15)]


def cell_with(bodies, arm_x=(3.0, 5.0)):
    """And its gangue, with the grasps that the allocator would plan."""
    cell = ParkedCell(arm_x, **CONFIG.model_dump(exclude={"arms": {"count"}}))
    cell.coordinator.on_map_strip(strip_of(bodies, around=X))
    gangue = [each for each in bodies if each.id > 0]
    cell.coordinator.on_lumps(LumpList(0.0, tuple(gangue)))
    lumps = planned(grasps_on(map_of(bodies, around=X)), gangue)
    return cell, sorted(lumps, key=lambda lump: lump.id)


def pick_of(cell, lump, arm=0, time=1.5):
    return Pick(arm, lump, time, cell.timing.release_points(lump)[0])


def test_the_planned_grasp_is_committed():
    cell, (lump,) = cell_with([ROCK, *COAL])
    assert cell.propose(pick_of(cell, lump))[1].refused == ()


@pytest.mark.parametrize(
    ("change", "objection"),
    [
        ({"dy": 0.06}, "a finger would come down"),
        ({"turn": 1.57}, "a finger would come down"),
        ({"dy": -0.095}, "a finger would come down"),  # on the lump itself
        ({"dx": 0.095}, "the jaws would take something else"),
        ({"dx": -0.3}, "not between the jaws"),
        ({"retreat_time": 0.0}, "move sideways too low"),
        ({"load_radius": 0.05}, "larger than the grasp allows"),
        ({"span": 0.05}, "larger than the grasp allows"),
        ({"load_radius": 0.5}, "too large"),
    ],
)
def test_an_altered_grasp_is_refused(change, objection):
    cell, (lump,) = cell_with([ROCK, *COAL])
    altered = replace(lump, grasp=replace(lump.grasp, **change))
    assert cell.propose(pick_of(cell, altered))[0] is None
    assert any(objection in key for key in cell.coordinator.counts)


def test_a_pick_of_coal_or_of_unseen_belt_is_refused():
    cell, (lump,) = cell_with([ROCK, *COAL])
    for wrong in (replace(lump, id=-2, y=0.65), replace(lump, position=X - 1.0)):
        assert cell.propose(pick_of(cell, wrong, time=2.5))[0] is None


def test_a_mass_that_is_understated_is_refused():
    cell, (lump,) = cell_with([ROCK, *COAL])
    cell.coordinator.on_lumps(LumpList(0.0, (replace(ROCK, mass=50.0),)))
    assert cell.propose(pick_of(cell, lump))[0] is None


def test_the_neighbour_keeps_clear_of_a_lump_that_is_longer_than_its_carriage():
    cell, (lump,) = cell_with([rounded(body(1, X, 0.4, length=0.62))], arm_x=(3.0, 3.55))
    plan, _ = cell.propose(pick_of(cell, lump))
    times = np.arange(1.5, plan.picks[0].release_time + 0.3, 0.01)
    own, neighbour = (arm.x.sample(times)[0] for arm in plan.arms)
    assert (neighbour - 0.2 - (own + 0.31)).min() >= CONFIG.arms.gap


def scene_after(outcome, time):
    bodies = [ROCK, body(2, X - 0.3, 0.7), body(3, X - 0.05, 0.15), body(4, X + 0.45, 0.4)]
    cell, lumps = cell_with(bodies)
    scene = Scene(CONFIG, cell.timing)
    scene.on_map_strip(strip_of(bodies, around=X))
    scene.on_plan(cell.propose(pick_of(cell, lumps[0]))[0])
    if outcome is Outcome.DROPPED:
        scene.on_pick_event(PickEvent(1.7, 0, 1, Outcome.GRASPED))
    scene.on_pick_event(PickEvent(time, 0, 1, outcome))
    grasps = grasps_on(scene.map)
    planned(grasps, [bodies[1], bodies[2]])
    left = dict(zip(grasps.ungraspable.lump_id, grasps.ungraspable.reason, strict=True))
    return scene.map, left


def test_an_empty_grasp_disturbs_only_the_belt_at_its_lump():
    height_map, left = scene_after(Outcome.EMPTY, 1.7)
    assert left == {}
    assert 0.06 < (height_map.window(0, 4)[1]["owner"] == DISTURBED).sum() * 0.005**2 < 0.15


def test_a_dropped_lump_disturbs_the_belt_where_it_may_land():
    assert scene_after(Outcome.DROPPED, 2.05)[1] == {3: NoGrasp.DISTURBED}


def test_a_drop_takes_back_only_the_picks_that_it_endangers():
    for y, kept in ((0.3, []), (0.78, [2])):
        cell, lumps = cell_with([ROCK, body(2, X - 0.28, y)], arm_x=(3.0, 4.0))
        cell.propose(pick_of(cell, lumps[0]))
        plan, verdict = cell.propose(pick_of(cell, lumps[1], time=4.0), now=0.1)
        assert verdict.refused == ()
        cell.coordinator.on_pick_event(PickEvent(1.7, 0, 1, Outcome.GRASPED))
        cell.coordinator.on_pick_event(PickEvent(1.9, 0, 1, Outcome.DROPPED))
        plan = cell.coordinator.step(1.92, cell.belt, SORTING, [None, None])
        assert [pick.lump.id for pick in plan.picks[1:]] == kept
