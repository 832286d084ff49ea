"""The lumps, who takes which, and the planned paths, as RViz markers."""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from gangue_sorting.model.plan import ArmPlan, Plan
from gangue_sorting.model.values import Lump

FRAME = "world"
PATH_POINTS = 60
GREY = (0.55, 0.55, 0.55)
ARM_COLOURS = (
    (0.12, 0.47, 0.71),
    (1.0, 0.5, 0.05),
    (0.17, 0.63, 0.17),
    (0.84, 0.15, 0.16),
    (0.58, 0.4, 0.74),
    (0.55, 0.34, 0.29),
    (0.89, 0.47, 0.76),
    (0.09, 0.75, 0.81),
)


def draw(now: float, lumps: list[Lump], travel: float, plan: Plan | None) -> Any:
    """Each array replaces the last one whole."""
    takers = {pick.lump.id: pick.arm for pick in plan.picks} if plan else {}
    markers = [Marker(action=Marker.DELETEALL)]
    for lump in lumps:
        arm, x = takers.get(lump.id), lump.position + travel
        box = _marker("lumps", lump.id, Marker.CUBE, arm, lump.size)
        box.pose.position = Point(x=x, y=lump.y)
        box.pose.orientation.z = math.sin(lump.angle / 2)
        box.pose.orientation.w = math.cos(lump.angle / 2)
        markers.append(box)
        if arm is not None:
            label = _marker("takers", lump.id, Marker.TEXT_VIEW_FACING, arm, 0.1)
            label.pose.position, label.text = Point(x=x, y=lump.y, z=lump.size), f"arm_{arm + 1}"
            markers.append(label)
    if plan and plan.end_time > now:
        markers += [_path(arm, motion, now, plan.end_time) for arm, motion in enumerate(plan.arms)]
    for marker in markers:
        marker.header.frame_id = FRAME
    return MarkerArray(markers=markers)


def _path(arm: int, motion: ArmPlan, start: float, end: float) -> Any:
    times = np.linspace(start, end, PATH_POINTS)
    axes = [profile.sample(times)[0].tolist() for profile in (motion.x, motion.y, motion.z)]
    line = _marker("paths", arm, Marker.LINE_STRIP, arm, 0.01)
    line.points = [Point(x=x, y=y, z=z) for x, y, z in zip(*axes, strict=True)]
    return line


def _marker(group: str, number: int, shape: int, arm: int | None, size: float) -> Any:
    red, green, blue = GREY if arm is None else ARM_COLOURS[arm]
    colour = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    marker = Marker(ns=group, id=number % 2**31, type=shape, color=colour, lifetime=Duration(sec=1))
    marker.scale.z = size
    if shape != Marker.TEXT_VIEW_FACING:
        marker.scale.x = marker.scale.y = size
    return marker
