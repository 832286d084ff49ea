"""The whole configuration, and the checks that span its sections."""

from typing import Literal

from pydantic import Field, model_validator

from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.hardware import Hardware
from gangue_sorting.schema.host import Host
from gangue_sorting.schema.mock import Mock
from gangue_sorting.schema.motion import Control, Planning, Safety, chase_complaint
from gangue_sorting.schema.plant import Arms, Belt, Drives, Gripper, Homing, Placement, Rail
from gangue_sorting.schema.record import Record
from gangue_sorting.schema.section import Section
from gangue_sorting.schema.vision import Camera, Detector


class Config(Section):
    """One sorting cell."""

    format_version: Literal[1] = Field(1, description="Version of this file's format.")
    belt: Belt = Belt()
    camera: Camera = Camera()
    detector: Detector = Detector()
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
    host: Host = Host()
    record: Record = Record()
    mock: Mock = Mock()

    @property
    def period(self) -> float:
        """Seconds between two commands to an axis."""
        return 1 / self.drives.control_rate

    @model_validator(mode="after")
    def _refuse_impossible_cells(self) -> "Config":
        arms, rail, camera = self.arms, self.rail, self.camera
        length = rail.x_max - rail.x_min
        packed = (arms.count - 1) * (arms.gap + 0.03) + 0.1
        start_x = self.mock.start_x
        stops = (rail.x_min - rail.overtravel, *start_x, rail.x_max + rail.overtravel)
        mismatch = chase_complaint(self.planning.strategy, self.planning.trajectory)
        rules = [
            (not mismatch, mismatch),
            (length > 0, f"rail.x_max ({rail.x_max:g}) must be above rail.x_min ({rail.x_min:g})"),
            (
                length >= packed,
                f"arms.count: {arms.count} arms with arms.gap {arms.gap:g} m need more than "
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
                arms.z_max >= self.gripper.clear_height + 0.02,
                f"arms.z_max ({arms.z_max:g}) must be at least 0.02 m above gripper.clear_height "
                f"({self.gripper.clear_height:g}), or the tool cannot leave the coal",
            ),
            (
                self.belt.speed <= 0.9 * arms.max_speed,
                f"belt.speed ({self.belt.speed:g}) must be at most 90% of arms.max_speed "
                f"({arms.max_speed:g}), or an arm cannot keep up with a lump",
            ),
            (
                arms.reaction_time >= 3 * self.period - 1e-9,
                f"arms.reaction_time ({arms.reaction_time:g} s) must span three control periods: "
                f"at drives.control_rate {self.drives.control_rate:g} Hz, {3 * self.period:.3f} s",
            ),
            (
                len(start_x) in (0, arms.count) and list(stops) == sorted(set(stops)),
                f"mock.start_x needs {arms.count} rising positions between the hard stops",
            ),
        ]
        for holds, complaint in rules:
            if not holds:
                raise ValueError(complaint)
        if length < (needed := packed + self._rail_for_one_pick()):
            raise ValueError(
                f"rail.x_min to rail.x_max is {length:g} m, but one pick at belt.speed "
                f"{self.belt.speed:g} m/s needs {needed:.2f} m with arms.count {arms.count}"
            )
        return self

    def _rail_for_one_pick(self) -> float:
        from gangue_sorting.model.timing import Timing  # it imports this module

        timing, speed = Timing(self), self.belt.speed
        return timing.linear.stopping_distance(speed) + timing.rail_needed(BeltState(0, 0, speed))
