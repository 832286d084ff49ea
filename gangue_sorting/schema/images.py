"""Where the node `detector` gets its images, and how it finds lumps in them."""

from pydantic import ConfigDict, Field, model_validator

from gangue_sorting.schema.section import Section


class Images(Section):
    """The built-in detector. It runs if one of `topic`, `device` and `video` is given."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    topic: str | None = Field(None, description="Of sensor_msgs/Image or CompressedImage.")
    device: str | None = Field(None, description="A Video4Linux camera: /dev/video0, or 0.")
    video: str | None = Field(None, description="A file, played once from the start of sorting.")
    size: tuple[int, int] | None = Field(
        None, description="Width and height as calibrated, pixels. Any other size is refused."
    )
    depth_topic: str | None = Field(
        None, description="Depth images aligned with those of `topic`, for the lumps' heights."
    )
    model: str | None = Field(
        None, description="A YOLO export in ONNX. None: lumps are found by their brightness."
    )
    threads: int = Field(1, ge=1, le=64, description="That the model may use.")
    dark: float = Field(
        0.65,
        gt=0,
        lt=1,
        description="With no model: coal is below this times the belt's brightness.",
    )
    bright: float = Field(1.4, gt=1, le=10, description="And gangue above this times it.")

    @property
    def source(self) -> str | None:
        return self.topic or self.device or self.video

    @model_validator(mode="after")
    def _require_one_source(self) -> "Images":
        if len([each for each in (self.topic, self.device, self.video) if each]) > 1:
            raise ValueError("give only one of topic, device and video")
        if self.depth_topic and not self.topic:
            raise ValueError("depth_topic needs topic")
        return self
