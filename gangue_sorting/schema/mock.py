"""The simulated machine. A real plant ignores all of it."""

from typing import Annotated

from pydantic import Field

from gangue_sorting.schema.section import Section

DrawnSide = Annotated[int, Field(ge=16, le=4096)]  # drawing takes about 150 bytes a pixel


class MockCamera(Section):
    """The simulated detector's flaws. By default it has only the camera's noise and latency."""

    enabled: bool = Field(True, description="False leaves a mock run to a detector of your own.")
    miss_rate: float = Field(0.0, ge=0, le=1, description="Share of detections that are missing.")
    ghost_rate: float = Field(
        0.0, ge=0, le=1, description="Share of frames with a false detection."
    )
    delivery_jitter: float = Field(
        0.0, ge=0, le=1, description="A frame arrives up to this much early or late, s."
    )
    coal_rate: float = Field(
        0.0, ge=0, le=200, description="Lumps labelled coal, per metre of belt."
    )
    label_flicker: float = Field(0.0, ge=0, le=1, description="Share of labels that are wrong.")
    cut_boxes: bool = Field(False, description="Whether boxes end at the edges of the view.")
    gives_height: bool = Field(True, description="Whether it measures heights. Solid cells.")
    gives_outlines: bool = Field(True, description="Outlines, and not only boxes. Solid cells.")
    gives_depth: bool = Field(
        True, description="The whole top surface too, unless `gives_height` is false. Solid cells."
    )
    unseen_coal: float = Field(
        0.0, ge=0, le=1, description="Share of a stream's coal that it never detects."
    )
    draws_images: bool = Field(
        False, description="It sends images to the detector, in place of detections to `vision`."
    )
    image_size: tuple[DrawnSide, DrawnSide] = Field(
        (800, 600), description="Of those images, pixels."
    )
    true_x: float = Field(0.3, description="Where its lens is along the belt, m.")
    true_height: float = Field(2.0, ge=0.8, le=10, description="Of its lens above the belt, m.")
    tilt: float = Field(0.03, ge=-0.3, le=0.3, description="From looking straight down, rad.")
    distortion: float = Field(-0.6, ge=-1, le=1, description="Its lens's k1; barrel is negative.")
    blur: float = Field(0.8, ge=0, le=10, description="Standard deviation, pixels.")
    pixel_noise: float = Field(3.0, ge=0, le=50, description="The same, in grey levels.")
    x_error: float = Field(0.0, ge=-1, le=1, description="A wrong calibration adds this to x, m.")
    y_error: float = Field(0.0, ge=-1, le=1, description="The same for y, m.")


class MockDrives(Section):
    """What the simulated drives truly do. None: just what the controller is told."""

    velocity_lag: float | None = Field(None, ge=0, le=0.1, description="Of the speed loop, s.")
    max_acceleration: float | None = Field(
        None,
        ge=0.1,
        le=100,
        description="In place of `arms.max_acceleration`, m/s². An axis with a limit of its own, "
        "and the wrist, are off by the same share.",
    )
    latency: float | None = Field(
        None,
        ge=0,
        le=0.1,
        description="Transport delay of a round trip, in place of `hardware.drives.latency`, s.",
    )


class MockGripper(Section):
    """What the simulated jaws of a solid cell truly do. None: just what the controller is told."""

    force: float | None = Field(None, gt=0, le=1e5, description="Of each jaw, N.")
    friction: float | None = Field(None, gt=0, le=2, description="Coefficient of jaw on rock.")
    open_scatter: float | None = Field(
        None, ge=0, le=1, description="Each opening of the valve is late by up to this, s."
    )


class MockBelt(Section):
    """What the simulated encoder truly counts."""

    encoder_error: float = Field(
        0.0,
        ge=-0.5,
        le=0.5,
        description="The share by which it counts too much; negative for too little.",
    )
    encoder_error_time: float = Field(
        0.0, ge=0, description="That error creeps in over this time, s. 0: it is there at once."
    )


class Mock(Section):
    """How the simulated machine starts and misbehaves."""

    homed: bool = Field(True, description="Whether the drives know their positions at power-up.")
    start_x: tuple[float, ...] = Field(
        (), description="Where each arm stands at power-up, m. Empty: at its waiting place."
    )
    start_z: float | None = Field(None, description="Tool height at power-up, m. None: raised.")
    belt: MockBelt = MockBelt()
    camera: MockCamera = MockCamera()
    drives: MockDrives = MockDrives()
    gripper: MockGripper = MockGripper()
    operator: bool = Field(
        False, description="In a mock run that starts by itself, reset and restart after a fault."
    )
