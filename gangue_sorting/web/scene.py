"""The belt from above as the controller sees it, in the numbers that the page draws."""

import math
from functools import lru_cache
from typing import Any

from gangue_sorting.components.web import WebComponent
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.status import ArmState
from gangue_sorting.model.values import Lump, Obstacles
from gangue_sorting.report.drawing import outline_in_millimetres

REMEMBERED_OUTLINES = 1024

_outline = lru_cache(maxsize=REMEMBERED_OUTLINES)(outline_in_millimetres)


def motion_of(cell: WebComponent) -> dict[str, Any]:
    """What changes all the time. A silent belt or arm is None."""
    belt, arms = cell.present_belt(), list(map(cell.present_arm, range(cell.config.arms.count)))
    moment = max((arm.time for arm in arms if arm), default=cell.host.clock())
    return {
        "travel": belt and round(belt.travel_at(moment), 3),
        "arms": [_arm(cell, arm) if arm and arm.x.homed else None for arm in arms],
    }


def gangue_of(cell: WebComponent) -> list[dict[str, Any]]:
    """Each x is a belt coordinate, so this changes only with the camera's or the planner's mind."""
    picks, payload = cell.picks(), cell.config.gripper.payload
    return [
        {
            **_stone(lump),
            "left": lump.id in cell.ungraspable or lump.mass > payload,
            "grasp": _grasp(pick) if (pick := picks.get(lump.id)) else None,
        }
        for lump in cell.gangue()
        if not lump.tramp
    ]


def coal_of(obstacles: Obstacles | None) -> list[dict[str, Any]]:
    """And tramp material, and the stretches that the camera missed."""
    bodies = [body for body in obstacles.bodies() if body.id <= 0] if obstacles else []
    return [_stone(body) | _unless_coal(body) for body in bodies]


def _unless_coal(body: Lump) -> dict[str, Any]:
    return {"tramp": body.tramp} if body.tramp else {} if body.id else {"unseen": True}


def _stone(lump: Lump) -> dict[str, Any]:
    outline = _outline(lump.outline)
    # An outline is given along the belt's axes, and a box along its own.
    angle = 0.0 if outline else lump.angle
    numbers = _rounded(x=lump.position, y=lump.y, size=lump.size, width=lump.width, angle=angle)
    return {**numbers, "outline": outline}


def _grasp(pick: Pick) -> dict[str, Any]:
    lump = pick.lump
    return {"arm": pick.arm, **_rounded(x=lump.grasp_position, y=lump.grasp_y, yaw=lump.grasp_yaw)}


def _arm(cell: WebComponent, arm: ArmState) -> dict[str, Any]:
    pose = _rounded(x=arm.x.position, y=arm.y.position, z=arm.z.position, yaw=arm.yaw.position)
    pick = cell.held_by(arm)
    held = pick and {
        "stone": _stone(pick.lump),
        "grasp": _grasp(pick),
        **_rounded(span=pick.lump.grasp.span),
    }
    return {**pose, "grip": int(arm.valve_closed), "held": held}


def _rounded(**numbers: float) -> dict[str, float]:
    """JSON has no infinity."""
    return {key: round(each, 3) if math.isfinite(each) else 0.0 for key, each in numbers.items()}
