"""What only a simulated machine can know. It goes to the run's record, never to the controller."""

import math
from dataclasses import dataclass
from typing import Literal

from gangue_sorting.model.values import StreamLump

# time_s, belt_m, arm (from 1), x_m, y_m, z_m, yaw_rad, grip
TraceRow = tuple[float, float, int, float, float, float, float, int]
CORNER_UNIT = 1e-4  # m
CAMERA_FAULTS = BLIND_CAMERA, FROZEN_CAMERA = "blind-camera", "frozen-camera"


@dataclass(frozen=True, slots=True)
class TrueFate:
    """What became of a lump. Times count from the start of the run."""

    lump: StreamLump
    position: float  # belt coordinate, on the encoder's count since power-up
    outcome: Literal["sorted", "dropped", "passed", "unfinished"]
    time: float
    arm: int = -1
    grasp_time: float = math.nan
    grasp_error: float = math.nan  # m, mean over the closing
    grasp_slip: float = math.nan  # m/s, mean over the closing
    tool_offset: tuple[float, float] = (math.nan, math.nan)  # x and y from it, as the valve closed
    left_belt: bool = False  # in a solid cell: it went into a chute, or was spilled


@dataclass(frozen=True, slots=True)
class Scene:
    """What lies under the simulated camera at one exposure. Only that camera's drawing sees it."""

    time: float
    blocks: tuple[float, ...] = ()  # for each: x, y, length, width, height, angle and shade
    corner_counts: tuple[int, ...] = ()  # for each; 0, or none at all: it fills its block
    corners: bytes = b""  # as `StreamLump.corners`, in 16-bit counts of `CORNER_UNIT`
    fault: str = ""  # the camera's, if one is injected
