"""One file for each dropped lump, empty grasp and fault: what was seen, planned and done."""

import base64
import os
import re
import zlib
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gangue_sorting.cell.errors import InputError
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.shifts import LATEST

Kind = Literal["dropped", "empty", "fault"]
Point = tuple[float, float]
Base64 = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]*={0,2}$")]
FILE_NAME = re.compile(r"(\d{8})-(dropped|empty|fault)\.json")


class _Part(BaseModel):
    """Lengths are in metres. x counts from the middle of the scene, and moves with the belt."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Body(_Part):
    id: int  # the tracker's; negative for coal
    mass: float | None = None
    height: float = 0.0
    corners: list[Point]


class PlannedGrasp(_Part):
    x: float
    y: float
    z: float
    yaw: float
    time: float  # s from the incident
    span: float  # between the closed jaws; 0 for a gripper with no body
    opening: float
    finger_width: float
    finger_thickness: float
    error: float | None = None  # measured as the valve was due to close


class Heights(_Part):
    """The height map's `top` in millimetres: 16-bit, row by row along the belt, through zlib."""

    x: float  # of the first cell
    y: float
    step: float = Field(gt=0)
    columns: int = Field(gt=0)
    millimetres: Base64

    @model_validator(mode="after")
    def _unpacks(self) -> "Heights":
        try:
            self.values().max()
        except (ValueError, zlib.error):
            raise ValueError("not whole rows of heights") from None
        return self

    def values(self) -> NDArray[np.uint16]:
        data = zlib.decompress(base64.b64decode(self.millimetres))
        return np.frombuffer(data, "<u2").reshape(-1, self.columns)


class Picture(_Part):
    time: float  # s from the incident
    jpeg: Base64


class ArmTrace(_Part):
    arm: int  # from 1
    # s from the incident; x on the rail, y, z and yaw; their set points; the valve
    rows: list[Annotated[list[float], Field(min_length=10, max_length=10)]]


class Evidence(_Part):
    format_version: Literal[1] = 1
    kind: Kind
    time: float  # on the controller's clock
    at: float | None = Field(None, ge=0, lt=LATEST)  # seconds since 1970; None in a simulation
    arm: int = 0  # from 1; 0 for none
    code: str = ""  # a fault's
    text: str = ""
    belt_width: float = Field(gt=0)
    reach: float = Field(gt=0)  # of the scene, each way along the belt
    lump: Body | None = None
    neighbours: list[Body] = []
    grasp: PlannedGrasp | None = None
    heights: Heights | None = None
    picture: Picture | None = None
    traces: list[ArmTrace] = []


def evidence_files(folder: Path, after: str = "") -> list[Path]:
    """A run's, in the order in which they were written."""
    try:
        found = os.listdir(folder / names.EVIDENCE)
    except OSError:
        return []
    wanted = sorted(name for name in found if name > after and FILE_NAME.fullmatch(name))
    return [folder / names.EVIDENCE / name for name in wanted]


class EvidenceFolder:
    def __init__(self, folder: Path, sync: bool) -> None:
        self.folder, self._sync = folder / names.EVIDENCE, sync
        self._number = max((int(path.name[:8]) for path in evidence_files(folder)), default=0)

    def write(self, evidence: Evidence) -> None:
        """Raises OSError."""
        self.folder.mkdir(exist_ok=True)
        path = self.folder / f"{self._number + 1:08d}-{evidence.kind}.json"
        names.write_whole(path, evidence.model_dump_json().encode(), self._sync)
        self._number += 1


def read_evidence(path: Path) -> Evidence:
    try:
        return Evidence.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {place + ': ' if place else ''}{first['msg']}") from None
