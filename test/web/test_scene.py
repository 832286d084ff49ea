from dataclasses import replace

import pytest
from control.scripted_cell import cell_in
from web.served_cell import Host, hear

from gangue_sorting.components.web import WebComponent
from gangue_sorting.control.cell.machine import Mode
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.values import Grasp, Lump, LumpList, NoGrasp, Obstacles, Ungraspable
from gangue_sorting.web.scene import coal_of, gangue_of, motion_of

LUMPS = [Lump(n, float(n), 0.4, 0.2, mass, 0.5) for n, mass in ((1, 5.0), (2, 5.0), (3, 50.0))]


@pytest.fixture
def watching():
    cell = cell_in(Mode.SORTING)
    hear(component := WebComponent(Host(cell)), cell)
    component.on_lumps(LumpList(cell.now, tuple(LUMPS)))
    pick = Pick(1, replace(LUMPS[0], grasp=Grasp(dx=0.02, dy=-0.01, turn=0.25, span=0.1)), 0, 0)
    component.on_plan(Plan(cell.status.epoch, 2, 0, 0, 0, 0, 0, (), (pick,)))
    return cell, component


def test_each_lump_shows_who_takes_it_and_where_or_that_it_is_left(watching):
    cell, component = watching
    assert [lump["left"] for lump in gangue_of(component)] == [False, False, True]
    component.on_ungraspable(Ungraspable((2,), (NoGrasp.TOO_WIDE,)))
    first, second, _ = gangue_of(component)
    assert first["grasp"] == {"arm": 1, "x": 1.02, "y": 0.39, "yaw": 0.75}
    assert (second["grasp"], second["left"]) == (None, True)
    component.on_status(replace(cell.status, epoch=cell.status.epoch + 1))
    assert gangue_of(component)[0]["grasp"] is None


@pytest.mark.parametrize(("ending", "on_the_belt"), [(Outcome.PLACED, 2), (Outcome.EMPTY, 3)])
def test_a_grasped_lump_goes_with_its_arm(watching, ending, on_the_belt):
    cell, component = watching
    component.on_arm_state(replace(cell.supervisor.watch.arms[1], valve_closed=True))
    component.on_pick_event(PickEvent(cell.now, 1, 1, Outcome.GRASPED))
    assert [lump["x"] for lump in gangue_of(component)] == [2, 3]
    assert [arm["held"] and arm["held"]["span"] for arm in motion_of(component)["arms"]] == [
        None,
        0.1,
    ]
    component.on_pick_event(PickEvent(cell.now, 1, 1, ending))
    assert (len(gangue_of(component)), motion_of(component)["arms"][1]["held"]) == (
        on_the_belt,
        None,
    )


def test_nothing_is_drawn_from_a_silent_nodes_last_word(watching):
    cell, component = watching
    bodies = [
        replace(LUMPS[0], id=-1),
        replace(LUMPS[0], id=0),
        replace(LUMPS[0], id=-2, tramp="bolt"),
    ]
    component.on_obstacles(Obstacles.of(cell.now, 0.0, [*bodies, LUMPS[1]]))
    kinds = [(body.get("unseen"), body.get("tramp")) for body in coal_of(component.obstacles())]
    assert kinds == [(None, None), (True, None), (None, "bolt")]
    cell.now += 1.1
    assert motion_of(component) == {"travel": None, "arms": [None, None]}
    assert gangue_of(component) == coal_of(component.obstacles()) == []
