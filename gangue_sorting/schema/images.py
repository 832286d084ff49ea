"""Where the node `detector` gets its images, and how it finds lumps in them."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, model_validator

from gangue_sorting.schema.section import Section

LayoutName = Literal[
    "yolov5",
    "yolo",
    "yolo-obb",
    "end-to-end",
    "end-to-end-obb",
    "rt-detr",
    "yolox",
    "yolox-decoded",
]
Side = Annotated[int, Field(ge=1, le=1_000_000)]
GreyLevel = Annotated[int, Field(ge=0, le=255)]


class Images(Section):
    """The built-in detector. It runs if one of `topic`, `device` and `video` is given."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    topic: str | None = Field(None, description="Of sensor_msgs/Image or CompressedImage.")
    device: str | None = Field(None, description="A Video4Linux camera: /dev/video0, or 0.")
    video: str | None = Field(None, description="A file, played once from the start of sorting.")
    size: tuple[Side, Side] | None = Field(
        None, description="Width and height as calibrated, pixels. Any other size is refused."
    )
    depth_topic: str | None = Field(
        None, description="Depth images aligned with those of `topic`, for the lumps' heights."
    )
    model: str | None = Field(
        None,
        description="A YOLO, YOLOX or RT-DETR export in ONNX. "
        "None: lumps are found by their brightness.",
    )
    layout: LayoutName | None = Field(
        None, description="Of the model's output. None: whichever makes sense of it."
    )
    threads: int = Field(1, ge=1, le=64, description="That the model may use.")
    dark: float = Field(
        0.65,
        gt=0,
        lt=1,
        description="With no model: coal is below this times the belt's brightness.",
    )
    bright: float = Field(1.4, gt=1, le=10, description="And gangue above this times it.")
    bit_depth: int | None = Field(
        None,
        ge=8,
        le=16,
        description="The bits that a 16-bit pixel uses. None: as the brightest so far needs.",
    )
    belt_levels: tuple[GreyLevel, GreyLevel] | None = Field(
        None,
        description="The grey levels beyond which the belt counts as black and as white, so that "
        "a picture is unfit. None: 12 and 250, and it must stay near its usual level.",
    )

    @property
    def source(self) -> str | None:
        return self.topic or self.device or self.video

    @property
    def is_live(self) -> bool:
        return bool(self.topic or self.device)

    @model_validator(mode="after")
    def _require_one_source(self) -> "Images":
        if len([each for each in (self.topic, self.device, self.video) if each]) > 1:
            raise ValueError("give only one of topic, device and video")
        if self.depth_topic and not self.topic:
            raise ValueError("depth_topic needs topic")
        if self.belt_levels and self.belt_levels[0] >= self.belt_levels[1]:
            raise ValueError("belt_levels gives the darker level first")
        return self
