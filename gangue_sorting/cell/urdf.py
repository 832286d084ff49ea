"""The cell as a URDF model, from the configuration that the controller runs on."""

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.model.bodies import DRAWN_TOOL, PALM_THICKNESS, tool_of
from gangue_sorting.model.conveyor import GUARD_THICKNESS, SIDES, chutes_of, cross_section
from gangue_sorting.model.geometry import AXES, axis_limits
from gangue_sorting.schema.config import Config


def joint_names(config: Config) -> list[str]:
    """The moving joints, in the order of `joint_states`."""
    return [f"arm_{arm + 1}_{axis}" for arm in range(config.arms.count) for axis in AXES]


def robot_description(config: Config) -> str:
    """URDF whose root link is `world`. Arm N grasps at the origin of `arm_N_tool`."""
    import xacro  # here, so that a node that only names joints does not load it

    tool = tool_of(config) or DRAWN_TOOL
    arguments: dict[str, object] = {
        "opening": tool.opening,
        "finger_width": tool.finger_width,
        "finger_thickness": tool.finger_thickness,
        "finger_length": tool.finger_length,
        "palm_span": tool.palm_span,
        "palm_thickness": PALM_THICKNESS,
        "tip_clearance": config.gripper.tip_clearance,
        "carriage_width": config.arms.width,
        "arms": config.arms.count,
        "overtravel": config.rail.overtravel,
        "belt_width": config.belt.width,
        "strip_width": config.placement.strip_width,
        "camera_x_min": config.camera.x_min,
        "camera_x_max": config.camera.x_max,
        "section": (cross_section(config) - (0, config.gripper.tip_clearance)).tolist(),
        "guard_height": config.belt.guard_height,
        "guard_thickness": GUARD_THICKNESS,
    }
    for side, name in enumerate(SIDES):
        own = [[chute.x_min, chute.x_max] for chute in chutes_of(config) if chute.side == side]
        arguments[f"{name}_chutes"] = own
    for axis, limits in zip(AXES, axis_limits(config), strict=True):
        arguments[f"{axis}_low"] = limits.low
        arguments[f"{axis}_high"] = limits.high
        arguments[f"{axis}_speed"] = limits.speed
    model = xacro.process_file(
        str(share_dir() / "urdf" / "cell.urdf.xacro"),
        mappings={name: repr(value) for name, value in arguments.items()},
    )
    return str(model.documentElement.toprettyxml(indent="  "))
