"""The whole configuration."""

from typing import Literal

from pydantic import Field

from gangue_sorting.schema.hardware import Hardware
from gangue_sorting.schema.host import Host
from gangue_sorting.schema.images import Images
from gangue_sorting.schema.mock import Mock
from gangue_sorting.schema.motion import Control, Planning, Safety
from gangue_sorting.schema.plant import Arms, Belt, Drives, Gripper, Homing, Placement, Rail
from gangue_sorting.schema.plc import Plc
from gangue_sorting.schema.record import Record
from gangue_sorting.schema.section import Section
from gangue_sorting.schema.vision import Camera, Detector
from gangue_sorting.schema.web import Web


class Config(Section):
    """One sorting cell."""

    format_version: Literal[1] = Field(1, description="Version of this file's format.")
    belt: Belt = Belt()
    camera: Camera = Camera()
    detector: Detector = Detector()
    images: Images = Images()
    rail: Rail = Rail()
    placement: Placement = Placement()
    arms: Arms = Arms()
    gripper: Gripper = Gripper()
    drives: Drives = Drives()
    homing: Homing = Homing()
    planning: Planning = Planning()
    control: Control = Control()
    safety: Safety = Safety()
    hardware: Hardware = Hardware()
    plc: Plc = Plc()
    web: Web = Web()
    host: Host = Host()
    record: Record = Record()
    mock: Mock = Mock()

    @property
    def period(self) -> float:
        """Seconds between two commands to an axis."""
        return 1 / self.drives.control_rate

    def reads_images(self, mock: bool) -> bool:
        """In a mock run, the fake camera takes the place of the real one while it is enabled."""
        fake = self.mock.camera
        return fake.draws_images if mock and fake.enabled else bool(self.images.source)

    def camera_ratio(self, mock: bool) -> float | None:
        """The fake camera reports true metres, so it needs no commissioning."""
        fake = self.mock.camera
        exact = mock and fake.enabled and not (fake.draws_images or fake.cut_boxes)
        return self.belt.camera_ratio or (1.0 if exact else None)

    @property
    def solid(self) -> bool:
        """Whether the gripper and the lumps have bodies."""
        return self.gripper.opening is not None
