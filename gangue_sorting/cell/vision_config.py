"""The camera, the detector that reads it, and the tracker."""

from pydantic import Field

from gangue_sorting.cell.section import Section


class Camera(Section):
    """The camera upstream of the rail."""

    x_min: float = Field(0.0, description="Start of the field of view along the belt, m.")
    x_max: float = Field(0.5, description="End of the field of view, m.")
    frame_rate: float = Field(30.0, gt=0, le=1000, description="Frames a second.")
    latency: float = Field(0.08, ge=0, le=5, description="From exposure to delivery, s.")
    position_noise: float = Field(0.003, ge=0, description="Standard deviation each frame, m.")
