"""The tools and some lumps in MuJoCo, seen from the belt, so that most lumps are at rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import mujoco
import numpy as np

from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.contacts import TOOL_STIFFNESS, true_tool
from gangue_sorting.sim.grasping import TRACE_STEP
from gangue_sorting.sim.physics.shapes import Box, link_boxes, lump_xml, numbers
from gangue_sorting.sim.squeeze import CONTACT_RADIUS

STEPS = 10  # to each sample of the trace
AXES = (("slide", "1 0 0"), ("slide", "0 1 0"), ("slide", "0 0 1"), ("hinge", "0 0 1"))
FINGERS = (("left_finger", 1), ("right_finger", -1))  # and the side that each is on
JOINTS = len(AXES) + len(FINGERS)
# The structure between each drive and the tool, as a critically damped spring. All are assumed.
STIFFNESS = np.array([*[TOOL_STIFFNESS] * 3, 4e3])  # N/m, and N·m/rad
INERTIA = np.array([40.0, 40.0, 40.0, 0.4])  # kg, and kg·m²
DAMPING = 2 * np.sqrt(STIFFNESS * INERTIA)
FINGER_MASS = 1.5  # kg
ROCK_FRICTION = 0.6  # on the belt and on each other
SHARES = np.arange(STEPS)[:, None, None] / STEPS


@dataclass(eq=False)
class Body:
    lump: StreamLump
    pose: Floats  # belt coordinate, y and z of its centre of mass, then a quaternion
    velocity: Floats = field(default_factory=lambda: np.zeros(6))


class Engine:
    def __init__(self, config: Config) -> None:
        self._config, self._tool = config, true_tool(config)
        self._links, self._arms = link_boxes(robot_description(config)), config.arms.count
        self._guards = self._links.get("guards", [])
        self._fixed = len(self._links["belt"]) + len(self._guards)
        self.tools = np.zeros((self._arms, JOINTS))  # x, y, z, yaw and each finger's stroke
        self._tool_velocities = np.zeros_like(self.tools)
        self.bodies: list[Body] = []

    def load(self, bodies: Sequence[Body]) -> None:
        """These lumps take part from now on, and no others."""
        self.bodies = list(bodies)
        if bodies:
            self._model = mujoco.MjModel.from_xml_string(self._xml())
            self._data = data = mujoco.MjData(self._model)
            data.qpos[:] = np.concatenate([self.tools.ravel(), *(b.pose for b in bodies)])
            velocities = (b.velocity for b in bodies)
            data.qvel[:] = np.concatenate([self._tool_velocities.ravel(), *velocities])

    def step(self, before: Floats, after: Floats, squeeze: Floats) -> None:
        """One sample's time, in which the drives go from `before` to `after`.

        Those hold each arm's positions, then its velocities. `squeeze` is 1 for jaws that close,
        -1 for jaws that open, and 0 without air.
        """
        if not self.bodies:
            stroke, closing = self._tool.opening / 2, self._config.gripper.close_time
            strokes = self.tools[:, 4:] + squeeze[:, None] * stroke * TRACE_STEP / closing
            self.tools = np.hstack([after[0], strokes.clip(0, stroke)])
            self._tool_velocities = np.hstack([after[1], 0 * strokes])
            return
        position, velocity = (a + SHARES * (b - a) for a, b in zip(before, after, strict=True))
        feedforward = DAMPING * velocity + INERTIA * (after[1] - before[1]) / TRACE_STEP
        controls = np.empty((STEPS, self._arms, JOINTS))
        controls[..., :4] = position + feedforward / STIFFNESS
        controls[..., 4:] = self._tool.force * squeeze[:, None]
        model, data, first = self._model, self._data, self._arms * JOINTS
        for control in controls.reshape(STEPS, -1):
            data.ctrl = control
            mujoco.mj_step(model, data)
        self.tools = data.qpos[:first].reshape(-1, JOINTS).copy()
        self._tool_velocities = data.qvel[:first].reshape(-1, JOINTS).copy()
        states = data.qpos[first:].reshape(-1, 7).copy(), data.qvel[first:].reshape(-1, 6).copy()
        for body, pose, speed in zip(self.bodies, *states, strict=True):
            body.pose, body.velocity = pose, speed

    def touched(self, arm: int) -> tuple[set[Body], set[Body]]:
        """The lumps that each of an arm's fingers touches."""
        if not self.bodies:
            return set(), set()
        # Geoms are numbered as they were written: the conveyor, three a tool, the lumps.
        pairs, first = np.sort(self._data.contact.geom, axis=1), self._fixed + 3 * self._arms
        left, right = (
            {self.bodies[geom - first] for geom in pairs[pairs[:, 0] == finger, 1] if geom >= first}
            for finger in (self._fixed + 3 * arm + 1, self._fixed + 3 * arm + 2)
        )
        return left, right

    def on_conveyor(self) -> set[Body]:
        """The lumps that touch the belt or a guard."""
        if not self.bodies:
            return set()
        pairs, first = np.sort(self._data.contact.geom, axis=1), self._fixed + 3 * self._arms
        return {self.bodies[n - first] for n in pairs[pairs[:, 0] < self._fixed, 1] if n >= first}

    def _endless(self, box: Box) -> str:
        centre, size = (
            np.append(self.tools[0, 0], box.centre[1:]),
            np.append(1000, box.half_size[1:]),
        )
        return box._replace(centre=centre, half_size=size).xml

    def _xml(self) -> str:
        conveyor = "".join(f"<geom {self._endless(box)}/>" for box in self._links["belt"])
        # Here the guards ride with the belt, so their friction would hold a lump the wrong way.
        for box in self._guards:
            conveyor += f'<geom {self._endless(box)} condim="1" priority="2"/>'
        assets = blocks = ""
        for number, body in enumerate(self.bodies):
            asset, shape = lump_xml(body.lump, f"lump_{number}")
            assets += asset
            blocks += f'<body><freejoint/><geom {shape} mass="{body.lump.mass}"/></body>'
        tools, actuators, couplings = map(
            "".join, zip(*map(self._tool_xml, range(self._arms)), strict=True)
        )
        return f"""<mujoco>
          <option timestep="{TRACE_STEP / STEPS}" integrator="implicitfast"
                  cone="elliptic" impratio="20"><flag multiccd="enable"/></option>
          <default>
            <geom type="box" friction="{ROCK_FRICTION}" solref="0.004 1" solimp="0.98 0.995 0.001"/>
            <default class="tool">
              <geom contype="0" priority="1" condim="{4 if assets else 3}"
                    friction="{self._tool.friction} {self._tool.friction * CONTACT_RADIUS}"/>
            </default>
          </default>
          <asset>{assets}</asset>
          <worldbody>
            {conveyor}{tools}{blocks}
          </worldbody>
          <actuator>{actuators}</actuator><equality>{couplings}</equality>
        </mujoco>"""

    def _tool_xml(self, arm: int) -> tuple[str, str, str]:
        """Its body, its actuators, and the linkage that makes its fingers move together."""
        parts = {box.name: box for box in self._links[f"arm_{arm + 1}_tool"]}
        stroke, inside, actuators = self._tool.opening / 2, "", ""
        for axis, (kind, direction) in enumerate(AXES):
            name = f"{arm}_{axis}"
            inside += f'<joint name="{name}" type="{kind}" axis="{direction}" '
            inside += f'damping="{DAMPING[axis]}"/>'
            actuators += f'<position joint="{name}" kp="{STIFFNESS[axis]}"/>'
        inside += f"""
          <inertial pos="0 0 0" mass="{INERTIA[0] - 2 * FINGER_MASS}"
                    diaginertia="1 1 {INERTIA[3]}"/>
          <geom class="tool" pos="{numbers(parts["palm"].centre)}"
                size="{numbers(parts["palm"].half_size)}"/>"""
        # The valve's throttle: at full force, a stroke just fits in the closing time.
        throttle = 0.95 * self._tool.force * self._config.gripper.close_time / stroke
        for finger, side in FINGERS:
            inside += f"""<body pos="{numbers(parts[finger].centre)}" gravcomp="1">
              <joint name="{arm}_{finger}" type="slide" axis="0 {-side} 0" range="0 {stroke}"
                     damping="{throttle}" solreflimit="0.004 1"/>
              <geom class="tool" size="{numbers(parts[finger].half_size)}" mass="{FINGER_MASS}"/>
            </body>"""
            actuators += f'<motor joint="{arm}_{finger}"/>'
        linkage = (
            f'<joint joint1="{arm}_left_finger" joint2="{arm}_right_finger" solref="0.004 1"/>'
        )
        return f'<body gravcomp="1">{inside}</body>', actuators, linkage
