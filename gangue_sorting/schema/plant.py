"""The machine: belt, rail, arms and drives. SI units throughout.

x runs with the belt, y across it from one edge, z up from grasp height.
"""

from typing import Literal

from pydantic import Field

from gangue_sorting.schema.section import Section


class Belt(Section):
    """The conveyor."""

    width: float = Field(0.8, gt=0, le=5, description="Belt width, m.")
    speed: float = Field(
        0.7, gt=0, le=5, description="Nominal speed, m/s. Motion follows the measured speed."
    )
    max_acceleration: float = Field(
        0.4, gt=0, le=2, description="How fast the belt can start or stop, m/s²."
    )
    encoder: bool = Field(
        True, description="Whether the belt has an encoder. Without one the camera gives its speed."
    )
    feed_rate: float = Field(
        200.0, gt=0, description="Raw coal, t/h. Used for the gangue content and made-up streams."
    )
    cross_section: tuple[tuple[float, float], ...] | None = Field(
        None,
        min_length=2,
        max_length=200,
        description="Pairs of y and the height above the belt's lowest point, from edge to edge, "
        "m. None: flat. Solid cells.",
    )
    guard_height: float = Field(
        0.0,
        ge=0,
        le=2,
        description="Of a plate 20 mm thick just outside each edge, above that edge, m. "
        "Solid cells.",
    )
    camera_ratio: float | None = Field(
        None,
        ge=0.8,
        le=1.2,
        description="The belt's travel by the camera over that by the encoder, at commissioning. "
        "With it the camera corrects the encoder's scale. None: it only warns.",
    )


class Rail(Section):
    """The rail that the arms share."""

    x_min: float = Field(2.0, ge=-100, le=100, description="Start of the sorting area, m.")
    x_max: float = Field(6.0, ge=-100, le=100, description="End of the sorting area, m.")
    overtravel: float = Field(0.2, gt=0, description="From each end to its hard stop, m.")


class Chute(Section):
    """One stretch beside the belt into which lumps may fall."""

    side: Literal["right", "left"] = Field(description="Right is y < 0.")
    x_min: float = Field(ge=-100, le=100, description="Its upstream end, m.")
    x_max: float = Field(ge=-100, le=100, description="Its downstream end, m.")


class Placement(Section):
    """The strips, one on each side of the belt, and the chutes in them."""

    strip_width: float = Field(0.3, ge=0.05, le=5, description="Width of a strip, m.")
    tolerance: float = Field(
        0.02, ge=0.005, description="How far from a strip's centre line a lump may be let go, m."
    )
    chutes: tuple[Chute, ...] | None = Field(
        None,
        min_length=1,
        max_length=32,
        description="Each has `side` (right, where y < 0, or left), `x_min` and `x_max`, m. "
        "None: both sides are open between the hard stops. Solid cells.",
    )


class Axis(Section):
    """One linear axis's own limits, on every arm."""

    max_speed: float | None = Field(None, gt=0, le=20, description="m/s. None: `arms.max_speed`.")
    max_acceleration: float | None = Field(
        None, ge=0.5, le=100, description="m/s². None: `arms.max_acceleration`."
    )
    max_jerk: float | None = Field(None, gt=0, description="m/s³. None: `arms.max_jerk`.")


class Arms(Section):
    """The arms, all alike, counted from upstream."""

    count: int = Field(2, ge=1, le=8, description="Number of arms.")
    width: float = Field(
        0.0,
        ge=0,
        le=5,
        description="Of a carriage along x, with its open gripper and a lump at any yaw, m. "
        "0: a point.",
    )
    gap: float = Field(
        0.2, ge=0.05, description="Least free space in x between neighbours, m. At 0 they touch."
    )
    max_speed: float = Field(2.0, gt=0, le=20, description="Of each of x, y and z, m/s.")
    max_acceleration: float = Field(4.0, ge=0.5, le=100, description="Of x, y and z, m/s².")
    max_jerk: float | None = Field(None, gt=0, description="Of x, y and z, m/s³. None: no limit.")
    z_max: float = Field(0.35, gt=0, le=5, description="Top of the z stroke, m.")
    wrist_speed: float = Field(12.0, gt=0, description="Wrist speed limit, rad/s.")
    wrist_acceleration: float = Field(40.0, gt=0, description="Wrist acceleration limit, rad/s².")
    wrist_jerk: float | None = Field(
        None,
        gt=0,
        description="Wrist jerk limit, rad/s³. None: the wrist takes as long to reach its "
        "acceleration as `max_jerk` gives x, y and z.",
    )
    reaction_time: float = Field(
        0.10,
        gt=0,
        le=1,
        description="The longest that an arm may go on after it or a neighbour fails, s.",
    )
    x: Axis = Axis()
    y: Axis = Axis()
    z: Axis = Axis()


class Gripper(Section):
    """The pneumatic gripper."""

    clear_height: float = Field(
        0.15, gt=0, description="Above the tallest lump; below it the tool is among the coal, m."
    )
    tip_clearance: float = Field(
        0.012, ge=0.004, le=1, description="From grasp height down to the belt, m."
    )
    close_time: float = Field(0.15, gt=0, le=5, description="From valve to firm grip, s.")
    open_time: float = Field(0.10, gt=0, le=5, description="From valve to lump gone, s.")
    open_scatter: float = Field(
        0.02, ge=0, le=1, description="The valve may open up to this much later, s. Solid cells."
    )
    payload: float = Field(30.0, gt=0, description="Heavier lumps are reported and left, kg.")
    opening: float | None = Field(
        None,
        gt=0,
        le=2,
        description="Between the open fingers, m. Give this and the next five for a cell with "
        "bodies. None: the gripper and the lumps are points.",
    )
    finger_width: float | None = Field(None, gt=0, le=1, description="Along the tool's yaw, m.")
    finger_thickness: float | None = Field(
        None, gt=0, le=0.2, description="In the direction of closing, m."
    )
    finger_length: float | None = Field(None, gt=0, le=2, description="From fingertip to palm, m.")
    force: float | None = Field(None, gt=0, le=1e5, description="Of each jaw, N.")
    friction: float | None = Field(None, gt=0, le=2, description="Coefficient of jaw on rock.")
    grip_depth: float = Field(
        1.0,
        ge=0.3,
        le=1,
        description="Share of a lump's measured height that a firm hold needs. Less is quicker, "
        "but flat fingers then lose rounded rocks.",
    )
    plane_tolerance: float = Field(
        0.006, gt=0, description="The valve closes only within this of the lump, in x and y, m."
    )
    height_tolerance: float = Field(0.004, gt=0, description="The same in z, m.")
    angle_tolerance: float = Field(0.05, gt=0, description="The same for the wrist, rad.")


class Drives(Section):
    """How the servo drives respond."""

    control_rate: float = Field(50.0, ge=10, le=500, description="Commands per axis a second, Hz.")
    velocity_lag: float = Field(
        0.008, ge=0, le=0.1, description="Time constant of a drive's own speed loop, s."
    )
    gain_error: float = Field(
        0.01, ge=0, le=0.1, description="A drive runs up to this much faster or slower than told."
    )


class Homing(Section):
    """Slow moves: finding the home switches, and parking after a stop."""

    speed: float = Field(0.25, gt=0, le=1, description="Search speed of x, y and z, m/s.")
    wrist_speed: float = Field(1.5, gt=0, description="Search speed of the wrist, rad/s.")
    parking_speed: float = Field(0.5, gt=0, le=1, description="Speed of parking moves, m/s.")
