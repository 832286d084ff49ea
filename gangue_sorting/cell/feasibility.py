"""The checks that span a configuration's sections."""

import math
from itertools import pairwise

from gangue_sorting.cell.conveyor_rules import conveyor_rules
from gangue_sorting.model.bodies import GRAVITY, tool_of
from gangue_sorting.model.geometry import X, axis_limits
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, Grasp
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import chase_complaint

BODY_KEYS = ("opening", "finger_width", "finger_thickness", "finger_length", "force", "friction")
LIGHTEST_WORTH_HOLDING = 0.5  # kg


def why_infeasible(config: Config) -> str:
    """The first reason why no such cell can work, naming its keys. Empty if there is none."""
    arms, rail, camera = config.arms, config.rail, config.camera
    length = rail.x_max - rail.x_min
    packed = (arms.count - 1) * (arms.width + arms.gap + 0.03) + 0.1
    start_x = config.mock.start_x
    stops = (rail.x_min - rail.overtravel, *start_x, rail.x_max + rail.overtravel)
    mismatch = chase_complaint(config.planning.strategy, config.planning.trajectory)
    fastest = axis_limits(config)[X].speed
    speed_key = "arms.x.max_speed" if arms.x.max_speed else "arms.max_speed"
    bodies = f"arms.width {arms.width:g} m and " if arms.width else ""
    rules = [
        (not mismatch, mismatch),
        (length > 0, f"rail.x_max ({rail.x_max:g}) must be above rail.x_min ({rail.x_min:g})"),
        (
            length >= packed,
            f"arms.count: {arms.count} arms with {bodies}arms.gap {arms.gap:g} m need more than "
            f"{packed:.2f} m of rail, but rail.x_min to rail.x_max is {length:g} m",
        ),
        (
            camera.x_max > camera.x_min,
            f"camera.x_max ({camera.x_max:g}) must be above camera.x_min ({camera.x_min:g})",
        ),
        (
            camera.x_max <= rail.x_min,
            f"camera.x_max ({camera.x_max:g}) must be upstream of rail.x_min ({rail.x_min:g})",
        ),
        (
            arms.z_max >= config.gripper.clear_height + 0.02,
            f"arms.z_max ({arms.z_max:g}) must be at least 0.02 m above gripper.clear_height "
            f"({config.gripper.clear_height:g}), or the tool cannot leave the coal",
        ),
        (
            config.belt.speed <= 0.9 * fastest,
            f"belt.speed ({config.belt.speed:g}) must be at most 90% of {speed_key} "
            f"({fastest:g}), or an arm cannot keep up with a lump",
        ),
        (
            arms.reaction_time >= 3 * config.period - 1e-9,
            f"arms.reaction_time ({arms.reaction_time:g} s) must span three control periods: "
            f"at drives.control_rate {config.drives.control_rate:g} Hz, {3 * config.period:.3f} s",
        ),
        (
            len(start_x) in (0, arms.count) and list(stops) == sorted(set(stops)),
            f"mock.start_x needs {arms.count} rising positions between the hard stops",
        ),
        (
            all(down - up > arms.width for up, down in pairwise(start_x)),
            f"mock.start_x puts carriages of arms.width {arms.width:g} m into each other",
        ),
        (
            config.plc.tcp_port is not None or config.plc.heartbeat_timeout is None,
            "plc.heartbeat_timeout needs plc.tcp_port",
        ),
        (
            config.plc.tcp_port is None or config.plc.tcp_port != config.detector.tcp_port,
            "plc.tcp_port and detector.tcp_port must differ",
        ),
        (
            not config.images.depth_topic or camera.height is not None,
            "images.depth_topic needs camera.height",
        ),
        (
            (camera.height or math.inf) > 2 * max(config.gripper.clear_height, camera.marks_height),
            "camera.height must be over twice gripper.clear_height and camera.marks_height",
        ),
        *_body_rules(config),
        *conveyor_rules(config),
    ]
    for holds, complaint in rules:
        if not holds:
            return complaint
    timing, speed = Timing(config), config.belt.speed
    one_pick = timing.x.stopping_distance(speed) + timing.rail_needed(
        BeltState(0, 0, speed), Grasp()
    )
    if length < packed + one_pick:
        return (
            f"rail.x_min to rail.x_max is {length:g} m, but one pick at belt.speed "
            f"{speed:g} m/s needs {packed + one_pick:.2f} m with arms.count {arms.count}"
        )
    return ""


def body_warnings(config: Config) -> list[str]:
    """For a real plant, whose arms and lumps are never points."""
    found = []
    if not config.solid:
        found.append(
            "the gripper has no size, so its fingers may come down on coal. "
            f"Set gripper.{', '.join(BODY_KEYS)}"
        )
    if config.arms.count > 1 and not config.arms.width:
        found.append("the carriages have no width, so in a fault they may collide. Set arms.width")
    if config.belt.encoder and config.belt.camera_ratio is None:
        found.append(
            "the camera does not correct the encoder, whose wheel may wear or foul. "
            "Set belt.camera_ratio to what the belt's diagnostic shows after commissioning"
        )
    return found


def _body_rules(config: Config) -> list[tuple[bool, str]]:
    """Each rule, with the complaint if it does not hold."""
    arms, strip, view = config.arms, config.placement.strip_width, config.camera
    missing = [f"gripper.{key}" for key in BODY_KEYS if getattr(config.gripper, key) is None]
    tool = tool_of(config)
    if missing or tool is None:
        whole = len(missing) == len(BODY_KEYS)
        return [(whole, f"a gripper with a body also needs {', '.join(missing)}")]
    held = 2 * tool.friction * tool.force / GRAVITY
    return [
        (
            arms.width >= tool.diameter or (arms.count == 1 and not arms.width),
            f"arms.width ({arms.width:g}) must cover the open gripper at any yaw: with "
            f"gripper.opening {tool.opening:g} m that is {tool.diameter:.3f} m",
        ),
        (
            strip >= tool.opening,
            f"placement.strip_width ({strip:g}) must be at least gripper.opening "
            f"({tool.opening:g}), or a lump that fits the jaws does not fit the chute",
        ),
        (
            tool.opening > 4 * (config.gripper.plane_tolerance + view.calibration_error),
            f"gripper.opening ({tool.opening:g}) leaves no room for a lump beside "
            "gripper.plane_tolerance and camera.calibration_error",
        ),
        (
            tool.finger_length >= 0.03,
            f"gripper.finger_length ({tool.finger_length:g}) must be at least 0.03 m for a grip",
        ),
        (
            held >= LIGHTEST_WORTH_HOLDING,
            f"gripper.force ({tool.force:g} N) with gripper.friction ({tool.friction:g}) holds "
            f"only {held:.2f} kg; the force is in newtons",
        ),
    ]
