"""A row of picks.csv: what became of one lump."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Literal

from gangue_sorting.inputs.csv_format import number_cell
from gangue_sorting.inputs.streams import shape_cells, stream_line
from gangue_sorting.model.values import StreamLump

Result = Literal["sorted", "missed", "unfinished"]


class Reason(str, Enum):
    """Why a lump was missed. Where several apply, the first is given."""

    DROPPED = "dropped"
    OVER_PAYLOAD = "over_payload"
    NEVER_SEEN = "never_seen"
    FAILED_GRASP = "failed_grasp"
    OUT_OF_TOLERANCE = "out_of_tolerance"
    DISTURBED = "disturbed"
    COVERED = "covered"
    TOO_SMALL = "too_small"
    TOO_WIDE = "too_wide"
    NO_HOLD = "no_hold"
    NO_CLEARANCE = "no_clearance"
    CELL_STOPPED = "cell_stopped"
    PLAN_SPOILED = "plan_spoiled"
    NO_ARM_FREE = "no_arm_free"


@dataclass(frozen=True, slots=True)
class LumpRecord:
    """Times count from the start of the run."""

    lump: StreamLump
    outcome: Result
    reason: Reason | None = None
    arm: int = -1  # from 0
    grasp_time: float = math.nan
    end_time: float = math.nan
    grasp_error: float = math.nan
    grasp_slip: float = math.nan
    track: int | None = None  # the controller's id for the lump

    def line(self, shaped: bool = False) -> str:
        cells = (
            stream_line(self.lump, shaped=False).rstrip("\n"),
            self.outcome,
            self.reason.value if self.reason else "",
            str(self.arm + 1) if self.arm >= 0 else "",
            number_cell(self.grasp_time, 3),
            number_cell(self.end_time, 3),
            number_cell(1000 * self.grasp_error, 2),
            number_cell(1000 * self.grasp_slip, 2),
            "" if self.track is None else str(self.track),
        )
        return ",".join((*cells, shape_cells(self.lump)) if shaped else cells) + "\n"
