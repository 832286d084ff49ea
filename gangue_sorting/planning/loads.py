"""When an arm holds a lump that reaches beyond its carriage, and so takes more of the rail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gangue_sorting.model.geometry import load_overhang
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

FALLING_CLEAR = 0.2  # s in which a lump that has left the jaws falls below the other tools


class Overhang(NamedTuple):
    start: float
    end: float
    length: float  # m, on each side


def overhangs_of(config: Config, timing: Timing, plan: Plan, arm: int) -> list[Overhang]:
    return [
        Overhang(pick.grasp_time, pick.release_time + timing.opening + FALLING_CLEAR, length)
        for pick in plan.picks
        if pick.arm == arm and (length := load_overhang(config, pick.lump.grasp.load_radius))
    ]


def overhang_at(overhangs: Sequence[Overhang], times: Floats, slack: Floats | float = 0) -> Floats:
    """`slack` lengthens each interval at both ends."""
    lengths = np.zeros(len(times))
    for start, end, length in overhangs:
        lengths = np.maximum(lengths, length * ((times > start - slack) & (times < end + slack)))
    return lengths
