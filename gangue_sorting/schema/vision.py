"""The camera, the detector that reads it, and the tracker."""

import re
from typing import Literal

from pydantic import ConfigDict, Field, PositiveFloat, field_validator

from gangue_sorting.schema.section import IpAddress, Section

MatrixRow = tuple[float, float, float]
Homography = tuple[MatrixRow, MatrixRow, MatrixRow]
TrampAction = Literal["avoid", "pick", "pick-first", "stop-belt"]


class Lens(Section):
    """A camera's intrinsics, as ROS and OpenCV give them."""

    model: Literal["plumb_bob", "rational_polynomial", "equidistant"] = Field(
        "plumb_bob", description="The distortion model."
    )
    focal_length: tuple[PositiveFloat, PositiveFloat] = Field(description="fx and fy, pixels.")
    centre: tuple[float, float] = Field(description="cx and cy, pixels.")
    coefficients: tuple[float, ...] = Field((), max_length=8, description="In ROS's order.")


class Camera(Section):
    """The camera upstream of the rail."""

    x_min: float = Field(0.0, ge=-100, description="Start of the field of view along the belt, m.")
    x_max: float = Field(0.5, description="End of the field of view, m.")
    frame_rate: float = Field(30.0, gt=0, le=1000, description="Frames a second.")
    latency: float = Field(0.08, ge=0, le=5, description="From exposure to delivery, s.")
    stamp_delay: float = Field(
        0.0, ge=-5, le=5, description="From exposure to the time that the detector stamps on it, s."
    )
    position_noise: float = Field(
        0.003, ge=0, le=0.1, description="Standard deviation each frame, m."
    )
    size_noise: float = Field(
        0.005, ge=0, le=0.1, description="The same for length, width and height, m. Solid cells."
    )
    angle_noise: float = Field(
        0.05, ge=0, le=1, description="The same for the angle, rad. Solid cells."
    )
    calibration_error: float = Field(
        0.001,
        ge=0,
        le=0.1,
        description="How far a lump may be from where camera and encoder place it, m. "
        "Grasps keep this much more room. Solid cells.",
    )
    homography: Homography | None = Field(
        None, description="3 by 3, from pixels to the belt; `calibrate` fits it. None: no pixels."
    )
    lens: Lens | None = Field(
        None, description="Its distortion is removed before the homography; `calibrate` fits it."
    )
    calibration_file: str | None = Field(
        None, description="A ROS camera calibration file, in place of `lens`."
    )
    info_topic: str | None = Field(
        None, description="A sensor_msgs/CameraInfo topic, in place of either."
    )
    height: float | None = Field(
        None, ge=0.3, le=20, description="Of the lens above the belt, m. None: parallax stays."
    )
    above: tuple[float, float] | None = Field(
        None, description="The x and y that the lens is over, m. None: the middle of the view."
    )
    marks_height: float = Field(
        0.0,
        ge=0,
        le=0.25,
        description="Of the marks or board of the homography, above the belt, m.",
    )

    @field_validator("homography")
    @classmethod
    def _refuse_singular_matrices(cls, matrix: Homography | None) -> Homography | None:
        if matrix is not None:
            (a, b, c), (d, e, f), (g, h, i) = matrix
            if a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) == 0:
                raise ValueError("maps the whole image to a line; fit it again with `calibrate`")
        return matrix


class Detector(Section):
    """The user's detector: what its output means, and how it arrives."""

    model_config = ConfigDict(coerce_numbers_to_str=True)  # class ids are often bare numbers

    sees_all_lumps: bool = Field(
        True,
        description="It reports all the coal too, so that a tool may move sideways as soon as it "
        "is above its neighbours. False: only above `gripper.clear_height`. Solid cells.",
    )
    gangue_labels: tuple[str, ...] = Field(
        ("gangue", "矸石"),
        min_length=1,
        description="Labels that are picked, in any letter case. No label at all counts as gangue.",
    )
    tramp: dict[str, TrampAction] = Field(
        {"bolt": "avoid", "timber": "avoid", "mesh": "avoid"},
        description="Labels of tramp material, each with what to do: avoid, pick, pick-first or "
        "stop-belt. Solid cells.",
    )
    class_names: tuple[str, ...] = Field(
        (), description="Names of the class ids 0, 1, 2 …, for a detector that sends numbers."
    )
    min_score: float = Field(0.5, ge=0, le=1, description="Detections below this are skipped.")
    min_frames: int = Field(
        3, ge=1, le=30, description="An object seen in fewer frames is a ghost, and is ignored."
    )
    density: float = Field(
        2500.0, ge=100, le=25000, description="For a mass that the detector does not give, kg/m³."
    )
    shape_factor: float = Field(0.4, gt=0, le=1, description="A lump's volume over its size cubed.")
    box_fill: float = Field(
        1.0,
        gt=0,
        le=1,
        description="A lump's volume over length × width × height, where all three are measured. "
        "Solid cells.",
    )
    height_ratio: float = Field(
        0.7, gt=0, le=2, description="Height over width, for the parallax of an unmeasured lump."
    )
    tallest_ratio: float = Field(
        1.1,
        ge=0,
        le=10,
        description="A lump of unmeasured height may be this times √(length × width) tall. If the "
        "arms would not clear that, it is the fault `oversize`. Solid cells.",
    )
    least_size: float = Field(
        0.0, ge=0, le=2, description="Gangue that is narrower than this is not worth a pick, m."
    )
    default_size: float = Field(
        0.15, gt=0, le=2, description="Of a lump reported with neither size nor mass, m."
    )
    silence_timeout: float = Field(
        2.0, gt=0, description="With no frame for this long, the diagnostic warns, s."
    )
    blind_timeout: float = Field(
        3.0,
        gt=0,
        description="Unfit frames of a running belt for this long are the fault `camera-blind`, s.",
    )
    clock_tolerance: float = Field(
        0.15,
        gt=0,
        le=5,
        description="Stamps are corrected if their age is further than this from the latency, s.",
    )
    tcp_port: int | None = Field(
        None, ge=1, le=65535, description="Listen here for JSON lines. None: do not listen."
    )
    tcp_address: IpAddress = Field(
        "127.0.0.1", description="The address of this computer on which to listen."
    )
    replay_file: str | None = Field(
        None, description="Recorded detections, played from the start of sorting. Mock runs only."
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"tramp"})) ^ hash(frozenset(self.tramp.items()))

    @field_validator("gangue_labels", "class_names", mode="before")
    @classmethod
    def _accept_a_single_name(cls, names: object) -> object:
        if isinstance(names, str) and len(several := re.split(r"\s*[,，、；]\s*", names)) > 1:
            raise ValueError(f"several names go in brackets: [{', '.join(several)}]")
        return (names,) if isinstance(names, str | int) else names
