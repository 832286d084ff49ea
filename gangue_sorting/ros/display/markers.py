"""The lumps, who takes which and how, the jaws and the planned paths, as RViz markers."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from gangue_sorting.components.view import Jaws
from gangue_sorting.model.bodies import DRAWN_TOOL, Tool, in_frame, tool_of
from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.drawn_outline import thinned
from gangue_sorting.model.plan import ArmPlan, Pick, Plan
from gangue_sorting.model.values import Lump, Outline
from gangue_sorting.ros.runtime.pubsub import FRAME
from gangue_sorting.schema.config import Config

Colour = tuple[float, float, float]

PATH_POINTS = 60
OUTLINE_CORNERS = 8  # at most; each costs nine points
REMEMBERED_PRISMS = 512
GANGUE, COAL, TRAMP = (0.92, 0.88, 0.78), (0.03, 0.03, 0.04), (1.0, 0.0, 0.9)
JAW = (0.95, 0.6, 0.1)
THINNEST = 0.01  # m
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


def draw(config: Config, now: float, lumps: list[Lump], travel: float, plan: Plan | None) -> Any:
    """Each array replaces the last one whole. Coal has a negative id."""
    picks = {pick.lump.id: pick for pick in plan.picks} if plan else {}
    markers, tool = [Marker(action=Marker.DELETEALL)], tool_of(config)
    for lump in lumps:
        pick = picks.get(lump.id)
        colour = ARM_COLOURS[pick.arm] if pick else COAL if lump.id < 0 else GANGUE
        x, (foot, own) = lump.position + travel, _foot_and_height(config, lump)
        markers.append(_body(lump, x, own, foot, TRAMP if lump.tramp else colour))
        if pick:
            label = _marker("takers", lump.id, Marker.TEXT_VIEW_FACING, colour)
            label.pose, label.scale.z = _pose(x, lump.y, foot + own + 0.1, 0.0), 0.1
            label.text = f"arm_{pick.arm + 1}"
            markers += [label, _grasp(tool, pick, travel)] if tool else [label]
    if plan and plan.end_time > now:
        markers += [_path(arm, motion, now, plan.end_time) for arm, motion in enumerate(plan.arms)]
    for marker in markers:
        marker.header.frame_id = FRAME
    return MarkerArray(markers=markers)


def draw_jaws(config: Config, jaws: list[Jaws]) -> list[Any]:
    """With what they hold. They are in each tool's frame, so as to move with the model."""
    tool, markers = tool_of(config) or DRAWN_TOOL, []
    for arm, (closed, lump) in enumerate(jaws):
        span = 0.0 if closed else tool.opening
        own = []
        if closed and lump:
            span = min(lump.grasp.span or lump.width or lump.size, tool.opening)
            own.append(_held(config, lump, arm))
        own.append(_fingers("jaws", arm, tool, span, JAW))
        for marker in own:
            marker.header.frame_id, marker.frame_locked = f"arm_{arm + 1}_tool", True
        markers += own
    return markers


def _held(config: Config, lump: Lump, arm: int) -> Any:
    """As it lay between the jaws when they closed."""
    foot, height = _foot_and_height(config, lump)
    body = _body(lump, 0.0, height, foot - lump.grasp.z, ARM_COLOURS[arm])
    u, v = in_frame(-lump.grasp.dx, -lump.grasp.dy, lump.grasp_yaw)
    turn = -lump.grasp.turn if body.type == Marker.CUBE else -lump.grasp_yaw
    body.ns, body.pose = "held", _pose(float(u), float(v), body.pose.position.z, turn)
    return body


def _foot_and_height(config: Config, lump: Lump) -> tuple[float, float]:
    base = float(belt_height(config, lump.y))
    top = lump.height or base + (lump.width or lump.size)
    return base - config.gripper.tip_clearance, max(top - base, THINNEST) if base else top


def _body(lump: Lump, x: float, height: float, belt_z: float, colour: Colour) -> Any:
    """A prism on its outline, or else its box."""
    prism = _prism(lump.outline) if lump.outline else []
    shape = Marker.TRIANGLE_LIST if prism else Marker.CUBE
    body = _marker("coal" if lump.id < 0 else "lumps", abs(lump.id), shape, colour)
    if prism:
        body.points, body.scale = prism, Vector3(x=1.0, y=1.0, z=height)
        body.pose = _pose(x, lump.y, belt_z, 0.0)
    else:
        body.scale = Vector3(x=lump.size, y=lump.width or lump.size, z=height)
        body.pose = _pose(x, lump.y, belt_z + height / 2, lump.angle)
    return body


@lru_cache(maxsize=REMEMBERED_PRISMS)  # an outline stays the same once it has left the camera
def _prism(outline: Outline) -> list[Any]:
    """The triangles of its top and sides, one metre high. Empty if it has no area."""
    corners = thinned(outline, OUTLINE_CORNERS).tolist()
    if len(corners) < 3:
        return []
    low, high = ([Point(x=x, y=y, z=z) for x, y in corners] for z in (0.0, 1.0))
    points = [point for pair in pairwise(high[1:]) for point in (high[0], *pair)]
    for n in range(len(corners)):
        points += [low[n - 1], low[n], high[n], low[n - 1], high[n], high[n - 1]]
    return points


def _grasp(tool: Tool, pick: Pick, travel: float) -> Any:
    """The open fingers, where they will come down."""
    lump = pick.lump
    fingers = _fingers("grasps", lump.id, tool, tool.opening, ARM_COLOURS[pick.arm])
    fingers.pose = _pose(lump.grasp_position + travel, lump.grasp_y, lump.grasp.z, lump.grasp_yaw)
    fingers.color.a = 0.5
    return fingers


def _fingers(group: str, number: int, tool: Tool, span: float, colour: Colour) -> Any:
    fingers = _marker(group, number, Marker.CUBE_LIST, colour)
    fingers.scale = Vector3(x=tool.finger_width, y=tool.finger_thickness, z=tool.finger_length)
    out = (span + tool.finger_thickness) / 2
    fingers.points = [Point(y=side * out, z=tool.finger_length / 2) for side in (1, -1)]
    return fingers


def _path(arm: int, motion: ArmPlan, start: float, end: float) -> Any:
    times = np.linspace(start, end, PATH_POINTS)
    axes = [profile.sample(times)[0].tolist() for profile in (motion.x, motion.y, motion.z)]
    line = _marker("paths", arm, Marker.LINE_STRIP, ARM_COLOURS[arm])
    line.points = [Point(x=x, y=y, z=z) for x, y, z in zip(*axes, strict=True)]
    line.scale.x = 0.01
    return line


def _pose(x: float, y: float, z: float, yaw: float) -> Any:
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=x, y=y, z=z), orientation=turn)


def _marker(group: str, number: int, shape: int, rgb: Colour) -> Any:
    colour = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
    return Marker(ns=group, id=number % 2**31, type=shape, color=colour, lifetime=Duration(sec=1))
