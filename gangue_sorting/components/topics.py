"""Every topic between the nodes. Names are relative to the cell's namespace."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from gangue_sorting.model.detections import Frame
from gangue_sorting.model.plan import Plan, Proposal, Verdict
from gangue_sorting.model.status import Answer, ArmState, CellStatus, ParameterChange, PickEvent
from gangue_sorting.model.truth import Scene
from gangue_sorting.model.values import (
    BeltState,
    EncoderScale,
    LumpList,
    MapStrip,
    Obstacles,
    Ungraspable,
)

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Topic(Generic[Value]):
    name: str
    carries: type[Value]
    handler: str  # the subscriber's method that is called with each value
    lossless: bool = False  # every message matters; otherwise it is a state and the newest does


@dataclass(frozen=True, slots=True)
class Heartbeat:
    node: str
    stall_end: float = 0.0
    stall: float = 0.0
    started: float = 0.0  # a new value means that the node was started again
    time: float = 0.0  # every stall of its loop before this has been reported
    blindness: str = ""  # only from `vision`: why the camera has long seen nothing


@dataclass(frozen=True, slots=True)
class PlcRequest:
    time: float
    action: str


@dataclass(frozen=True, slots=True)
class PlcHeartbeat:
    time: float  # when the PLC last changed its register


@dataclass(frozen=True, slots=True)
class CameraSpeed:
    time: float
    speed: float
    encoder: EncoderScale


@dataclass(frozen=True, slots=True)
class Score:
    run_time: float
    sorting_rate_percent: float
    lumps: int
    lumps_sorted: int
    faults: int
    stream_passed: bool = False
    pauses: int = 0
    sorted_mass: float = 0.0
    missed_mass: float = 0.0
    tramp: int = 0  # pieces between the camera and the end of the rail
    too_heavy: int = 0  # the same for rocks over the payload
    tramp_passed: int = 0
    too_heavy_passed: int = 0


def arm_name(arm: int) -> str:
    return f"arm_{arm + 1}"


ARM_STATES = [Topic(f"{arm_name(arm)}/state", ArmState, "on_arm_state") for arm in range(8)]
BELT = Topic("belt_state", BeltState, "on_belt")
CAMERA_SPEED = Topic("camera_speed", CameraSpeed, "on_camera_speed")
CELL = Topic("cell_state", CellStatus, "on_status")
FRAMES = Topic("accepted_detections", Frame, "on_frame")
GANGUE = Topic("gangue", LumpList, "on_lumps")
OBSTACLES = Topic("obstacles", Obstacles, "on_obstacles")
UNGRASPABLE = Topic("ungraspable", Ungraspable, "on_ungraspable")
HEARTBEATS = Topic("heartbeats", Heartbeat, "on_heartbeat")
SCORE = Topic("score", Score, "on_score")
SCENES = Topic("mock/scene", Scene, "on_scene")
PLC_HEARTBEAT = Topic("plc_heartbeat", PlcHeartbeat, "on_plc_heartbeat")
PLC_REQUESTS = Topic("plc_requests", PlcRequest, "on_plc_request", lossless=True)
ANSWERS = Topic("answers", Answer, "on_answer", lossless=True)
PARAMETERS = Topic("parameter_changes", ParameterChange, "on_parameter", lossless=True)
HEIGHT_MAP = Topic("height_map", MapStrip, "on_map_strip", lossless=True)
PROPOSALS = Topic("proposals", Proposal, "on_proposal", lossless=True)
VERDICTS = Topic("verdicts", Verdict, "on_verdict", lossless=True)
PLANS = Topic("trajectories", Plan, "on_plan", lossless=True)
EVENTS = Topic("pick_events", PickEvent, "on_pick_event", lossless=True)
