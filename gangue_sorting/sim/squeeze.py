"""Whether two flat fingers hold a convex lump, and how it lies between them if they do.

The contact forces are those inside the friction cones that come nearest to balancing the lump.
Whatever is left over moves it a little, and so on until it is at rest or out of the jaws. So a
lump turns square to the fingers, swings about its contacts, or is squeezed out from a shoulder.

In the tool's frame u runs along yaw, the fingers close along v, and z is up from their tips.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from gangue_sorting.model.bodies import Tool
from gangue_sorting.model.profile import Floats
from gangue_sorting.sim.solids import UP, Solid

U, V, Z = range(3)
CONTACT_DEPTH = 0.0005  # m; points this near a finger bear on it
# A finger meets a rock at a corner. Were that a mere point, the rock would spin on it freely.
CONTACT_RADIUS = 0.005  # m
FIRST_STEP, LAST_STEP, MOST_STEPS = 0.006, 0.00005, 80  # m that the lump moves at a time
BALANCED = 0.02  # of the load: a force that is left over, and moves nothing
_AROUND = np.arange(8) * math.tau / 8  # the edges of a friction cone


class Pose(NamedTuple):
    """Takes a solid's corners into the tool's frame, as `corners @ turn + shift`."""

    turn: Floats
    shift: Floats


class Contacts(NamedTuple):
    """Where one finger meets the lump as it closes."""

    v: float
    points: Floats
    normals: Floats  # into the lump


def finger_contacts(tool: Tool, solid: Solid, pose: Pose) -> tuple[Contacts, Contacts] | None:
    """Of the finger at negative v, and of the other. None if the lump is out of their path."""
    corners = solid.corners @ pose.turn + pose.shift
    half, length = tool.finger_width / 2, tool.finger_length
    # With each point go the slopes dv/du and dv/dz there, and the finger's rim that it is on.
    points, slopes, rims = [corners], [np.zeros_like(corners)], [np.zeros_like(corners)]
    start, end = corners[solid.edges.T]
    for axis, level, outward in ((U, -half, -1), (U, half, 1), (Z, 0.0, -1), (Z, length, 1)):
        crosses = (start[:, axis] < level) != (end[:, axis] < level)
        first, along = start[crosses], end[crosses] - start[crosses]
        along /= along[:, axis, None]
        points.append(first + along * (level - first[:, axis, None]))
        slopes.append(along[:, V, None] * np.eye(3)[axis])
        rims.append(np.broadcast_to(outward * np.eye(3)[axis], first.shape))
    normals = solid.planes[:, :3] @ pose.turn
    offsets = solid.planes[:, 3] - normals @ pose.shift
    rates = np.where(np.abs(normals[:, V]) < 1e-9, 1e-9, normals[:, V])
    for u, z in ((-half, 0.0), (half, 0.0), (-half, length), (half, length)):
        v = -(offsets + normals @ (u, 0.0, z)) / rates
        faces = [np.where(rates < 0, v, -np.inf).argmax(), np.where(rates > 0, v, np.inf).argmin()]
        if v[faces[0]] < v[faces[1]]:
            points.append(np.array([(u, v[face], z) for face in faces]))
            slopes.append(-normals[faces] / rates[faces, None])
            rims.append(np.array([(math.copysign(1, u), 0, 1 if z else -1)] * 2))
    point, slope, rim = map(np.vstack, (points, slopes, rims))
    swept = (np.abs(point[:, U]) < half + 1e-7) & (
        np.abs(point[:, Z] - length / 2) < length / 2 + 1e-7
    )
    if not swept.any():
        return None

    def contacts(side: int) -> Contacts:
        furthest = (side * point[swept, V]).max()
        near = swept & (side * point[:, V] > furthest - CONTACT_DEPTH)
        # The lump's own normal counts only where it goes on widening beyond the finger's rim.
        inward = np.where(side * slope[near] * rim[near] > 0, side * slope[near], 0.0)
        inward[:, V] = -side
        unit = inward / np.linalg.norm(inward, axis=1)[:, None]
        # A true contact has all of the lump on one side of it. Others are only near one.
        behind = (unit * point[near]).sum(axis=1) - (corners @ unit.T).min(axis=0)
        true = behind < behind.min() + CONTACT_DEPTH
        return Contacts(float(side * furthest), point[near][true], unit[true])

    return contacts(-1), contacts(1)


def wedging_force(tool: Tool, fingers: tuple[Contacts, Contacts]) -> float:
    """With which a lump's shoulders push the closing fingers up, N."""
    slopes = (math.asin(max(-finger.normals[:, Z].max(), 0.0)) for finger in fingers)
    return tool.force * sum(math.tan(slope - math.atan(tool.friction)) for slope in slopes)


def squeeze(tool: Tool, solid: Solid, pose: Pose, load: float) -> tuple[Pose, float] | None:
    """Where the lump comes to rest and the span of the jaws, or None if it escapes.

    `load` pulls down at its centre of mass, N.
    """
    gyration = float(np.linalg.norm(solid.high - solid.low)) / 5
    step, last_motion = FIRST_STEP, np.zeros(6)
    for _ in range(MOST_STEPS):
        if (fingers := finger_contacts(tool, solid, pose)) is None:
            return None
        centre = solid.centre_of_mass @ pose.turn + pose.shift
        wrench = _unbalanced(tool, fingers, centre, gyration, load)
        if wrench @ last_motion < 0:  # it went past where it would rest
            step /= 2
        if (size := np.linalg.norm(wrench)) < BALANCED * load or step < LAST_STEP:
            low, high = (finger.v for finger in fingers)
            return Pose(pose.turn, pose.shift - (0, (low + high) / 2, 0)), high - low
        last_motion = step * wrench / size
        turn = Rotation.from_rotvec(last_motion[3:] / gyration).as_matrix().T
        pose = Pose(pose.turn @ turn, (pose.shift - centre) @ turn + centre + last_motion[:3])
    return None


def _unbalanced(
    tool: Tool, fingers: tuple[Contacts, Contacts], centre: Floats, gyration: float, load: float
) -> Floats:
    """The least force, and moment over `gyration`, that the contacts can leave on the lump."""
    normals = np.vstack([finger.normals for finger in fingers])[:, None]
    arms = np.vstack([finger.points for finger in fingers])[:, None] - centre
    level = np.cross(normals, UP)
    level /= np.linalg.norm(level, axis=2, keepdims=True)
    rising = np.cross(normals, level)
    rubbing = np.cos(_AROUND)[:, None] * level + np.sin(_AROUND)[:, None] * rising
    forces = np.hstack((normals + tool.friction * rubbing, normals, normals))
    moments = np.cross(arms, forces)
    moments[:, -2:] += tool.friction * CONTACT_RADIUS * normals * ((1,), (-1,))
    wrenches = np.dstack((forces, moments / gyration)).reshape(-1, 6).T
    # Heavily weighted, two more rows make each finger push with its force.
    first = np.arange(wrenches.shape[1]) < len(fingers[0].points) * forces.shape[1]
    pushes = 100 * wrenches[V] * np.array([first, -1.0 * ~first])
    weight = np.array([0, 0, -load, 0, 0, 0]) / tool.force
    matrix, wanted = np.vstack((wrenches, pushes)), np.append(-weight, (100, 100))
    shares = nnls(matrix, wanted, maxiter=100 * len(first))[0]
    return np.asarray(tool.force * (wrenches @ shares + weight))
