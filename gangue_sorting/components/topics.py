"""Every topic that carries one of the core's values. Names are relative to the cell's namespace."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from gangue_sorting.components.table import arm_name
from gangue_sorting.model.plan import Plan, Proposal, Verdict
from gangue_sorting.model.status import ArmState, CellStatus, PickEvent
from gangue_sorting.model.values import BeltState, LumpList

Value = TypeVar("Value")


@dataclass(frozen=True)
class Topic(Generic[Value]):
    name: str
    carries: type[Value]
    lossless: bool = False  # every message matters; otherwise it is a state and the newest does


@dataclass(frozen=True, slots=True)
class Heartbeat:
    node: str


@dataclass(frozen=True, slots=True)
class CameraSpeed:
    time: float
    speed: float


@dataclass(frozen=True, slots=True)
class Score:
    run_time: float
    sorting_rate_percent: float
    lumps: int
    lumps_sorted: int
    faults: int
    stream_passed: bool = False


BELT = Topic("belt_state", BeltState)
CAMERA_SPEED = Topic("camera_speed", CameraSpeed)
CELL = Topic("cell_state", CellStatus)
GANGUE = Topic("gangue", LumpList)
HEARTBEATS = Topic("heartbeats", Heartbeat)
SCORE = Topic("score", Score)
PROPOSALS = Topic("proposals", Proposal, lossless=True)
VERDICTS = Topic("verdicts", Verdict, lossless=True)
PLANS = Topic("trajectories", Plan, lossless=True)
EVENTS = Topic("pick_events", PickEvent, lossless=True)

# The fake camera has a topic of its own, which only a mock run's vision node may read.
MOCK_DETECTIONS = "mock/detections"


def arm_state(arm: int) -> Topic[ArmState]:
    return Topic(f"{arm_name(arm)}/state", ArmState)
